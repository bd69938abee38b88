package gossip

import (
	"errors"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestASocketRestsOnlyOnceItHasBeenEmptied(t *testing.T) {
	udp, tcp := bind(t)
	defer tcp.Close()
	own := udp.LocalAddr().(*net.UDPAddr).AddrPort()
	emptied, rests := make(chan bool), make(chan time.Duration)
	s, err := newResting(udp, func() time.Duration { emptied <- true; return <-rests })
	if err != nil {
		t.Fatal(err)
	}
	send := func(number byte) {
		if _, err := s.WriteToUDPAddrPort([]byte{number}, own); err != nil {
			t.Fatal(err)
		}
	}
	got, ended := make(chan byte, 8), make(chan error)
	go func() {
		for packet := make([]byte, 8); ; got <- packet[0] {
			if n, from, err := s.ReadFromUDPAddrPort(packet); err != nil || n != 1 || from != own {
				ended <- err
				return
			}
		}
	}()
	send(1)
	first := <-got // with no rest before it
	<-emptied
	send(2)
	send(3)
	began := time.Now()
	rests <- 50 * time.Millisecond
	second, waited := <-got, time.Since(began)
	if all := []byte{first, second, <-got}; !slices.Equal(all, []byte{1, 2, 3}) || waited < 50*time.Millisecond {
		t.Errorf("got %v, the second after %s", all, waited)
	}
	<-emptied
	rests <- time.Hour
	if err := s.Close(); err != nil || !errors.Is(<-ended, net.ErrClosed) {
		t.Errorf("Close returned %v, or did not end the reader", err)
	}
}

func TestACrowdSendsALargeBundleAsPackets(t *testing.T) {
	got := make(chan *chain.Message, 8)
	ends := mesh(t, 33, func(c *Config) {
		c.RelayDelay = 5 * time.Millisecond
		c.Deliver = func(_ int, data []byte) {
			m, err := chain.DecodeMessage(data, nil)
			if err != nil {
				t.Error(err)
			}
			got <- m
		}
	})
	certificate := &chain.Certificate{Votes: make([]chain.Vote, 100)}
	for i := range certificate.Votes {
		certificate.Votes[i].Signer[0] = byte(i)
	}
	ends[0].Relay([]int{7, 30}, &chain.Message{Certificates: []*chain.Certificate{certificate}, Requests: make([]chain.Ref, 300)})
	certificates, requests := 0, 0
	for range 4 {
		select {
		case m := <-got:
			certificates, requests = certificates+len(m.Certificates), requests+len(m.Requests)
		case <-time.After(30 * time.Second):
			t.Fatal("two parts did not reach two nodes")
		}
	}
	if certificates != 2 || requests != 600 {
		t.Errorf("%d certificates and %d requests came, want 2 and 600", certificates, requests)
	}
}

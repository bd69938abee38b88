package main

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// A TCP client's first byte says what the server is to do with the rest.
const (
	echo    = 'e'
	discard = 'd'
)

const datagram = 1472 // fills a packet

// deepen keeps a late reader from losing datagrams, which would pass for the link's loss.
func deepen(socket io.Closer) { _ = socket.(*net.UDPConn).SetReadBuffer(4 << 20) }

// serve echoes datagrams, and echoes or discards streams.
func serve(address string) error {
	packets, err := net.ListenPacket("udp", address)
	if err != nil {
		return err
	}
	deepen(packets)
	go func() {
		for buffer := make([]byte, datagram); ; {
			if n, from, err := packets.ReadFrom(buffer); err == nil {
				_, _ = packets.WriteTo(buffer[:n], from)
			}
		}
	}()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		go func() {
			defer conn.Close()
			buffer := make([]byte, 256<<10)
			n, err := conn.Read(buffer)
			for echoes := buffer[0] == echo; err == nil; n, err = conn.Read(buffer) {
				if echoes {
					_, _ = conn.Write(buffer[:n])
				}
			}
		}()
	}
}

// examine measures the way to a server, whose way back must be perfect: its
// delay in milliseconds, its loss in percent or its bandwidth in Mbit/s of data.
func examine(address, protocol, what string) (float64, error) {
	conn, err := net.DialTimeout(strings.ToLower(protocol), address, time.Minute)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return 0, err
	}
	stream, isStream := conn.(*net.TCPConn)
	switch {
	case what == "delay":
		return roundTrip(conn)
	case isStream:
		return upload(stream, what)
	case what == "loss":
		sent, echoed, err := spray(conn, 20000)
		return 100 * (1 - echoed[1]/sent), err
	}
	_, echoed, err := spray(conn, 8000) // 94 Mbit/s
	return echoed[0] * datagram * 8 / 1e6 / flowTime.Seconds(), err
}

// flowTime is how long traffic flows for one figure.
const flowTime = 2 * time.Second

// roundTrip returns the median, in milliseconds.
func roundTrip(conn net.Conn) (float64, error) {
	var samples []float64
	message := bytes.Repeat([]byte{echo}, 64)
	for began := time.Now(); time.Since(began) < flowTime/2; {
		sent := time.Now()
		_, errWrite := conn.Write(message)
		if _, err := io.ReadFull(conn, message); err != nil {
			return 0, errors.Join(errWrite, err)
		}
		samples = append(samples, time.Since(sent).Seconds()*1000)
	}
	slices.Sort(samples)
	return samples[len(samples)/2], nil
}

// upload sends all that it can, and asks the kernel what became of it.
func upload(conn *net.TCPConn, what string) (float64, error) {
	began := time.Now()
	err := conn.SetDeadline(began.Add(flowTime))
	for data := bytes.Repeat([]byte{discard}, 256<<10); err == nil; {
		_, err = conn.Write(data)
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return 0, err
	}
	acknowledged, retransmitted, err := streamCounts(conn)
	if what == "loss" {
		return 100 * retransmitted, err
	}
	return acknowledged * 8 / 1e6 / time.Since(began).Seconds(), err
}

// spray sends datagrams at a rate per second. It counts the echoes when it
// stops, and again a little later.
func spray(conn net.Conn, rate float64) (sent float64, echoed [2]float64, err error) {
	deepen(conn)
	var count atomic.Int64
	go func() {
		for buffer := make([]byte, datagram); ; count.Add(1) {
			if _, err := conn.Read(buffer); err != nil {
				return
			}
		}
	}()
	message := make([]byte, datagram)
	for began := time.Now(); time.Since(began) < flowTime && err == nil; time.Sleep(time.Millisecond) {
		// A late sender does not catch up all at once, which would overflow the server's socket.
		for due := min(rate*time.Since(began).Seconds(), sent+32); sent < due && err == nil; sent++ {
			_, err = conn.Write(message)
		}
	}
	echoed[0] = float64(count.Load())
	time.Sleep(flowTime / 10)
	echoed[1] = float64(count.Load())
	return sent, echoed, err
}

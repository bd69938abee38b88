package kube

import (
	"bufio"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"time"
)

const (
	minSecret = 16
	maxFrame  = 1 << 30
)

var (
	errStranger    = errors.New("it does not have this devnet's secret")
	errShortSecret = fmt.Errorf("the secret of a devnet's agents needs at least %d random characters", minSecret)
)

// TLS returns the settings for both ends of a connection on which each must know a
// random secret. They derive one key from it, and accept no other.
func TLS(secret string) *tls.Config {
	seed := sha256.Sum256([]byte("cliquenet agent\x00" + secret))
	key, template := ed25519.NewKeyFromSeed(seed[:]), &x509.Certificate{SerialNumber: big.NewInt(1)}
	public := key.Public().(ed25519.PublicKey)
	certificate, _ := x509.CreateCertificate(nil, template, template, public, key) // without one, no handshake succeeds
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
		MinVersion:   tls.VersionTLS13, SessionTicketsDisabled: true,
		ClientAuth: tls.RequireAnyClientCert, InsecureSkipVerify: true, // there is no authority: the key itself is checked
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
				return errStranger
			}
			return nil
		},
	}
}

// A wire carries frames: two lengths, a message in JSON, and raw data.
type wire struct {
	net.Conn
	out *bufio.Writer
}

func newWire(c net.Conn) *wire { return &wire{c, bufio.NewWriterSize(c, 16<<10)} }

// Read gives up on an end that has fallen silent, but not on a long frame.
func (w *wire) Read(b []byte) (int, error) {
	_ = w.SetReadDeadline(time.Now().Add(silence)) // on a closed connection, Read says so
	return w.Conn.Read(b)
}

// put buffers a frame.
func put[T any](w *wire, message *T, data []byte) error {
	text, err := json.Marshal(message)
	if err != nil {
		return err
	}
	lengths := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(len(text))), uint32(len(data)))
	_, err = (&net.Buffers{lengths, text, data}).WriteTo(w.out)
	return err
}

func say[T any](w *wire, message *T) error {
	if err := put(w, message, nil); err != nil {
		return err
	}
	return w.out.Flush()
}

func take[T any](w *wire, message *T) (data []byte, err error) {
	var lengths [8]byte
	if _, err := io.ReadFull(w, lengths[:]); err != nil {
		return nil, err
	}
	text, raw := int64(binary.BigEndian.Uint32(lengths[:])), int64(binary.BigEndian.Uint32(lengths[4:]))
	if text+raw > maxFrame {
		return nil, fmt.Errorf("a frame of %d bytes is too long", text+raw)
	}
	frame := make([]byte, text+raw)
	if _, err := io.ReadFull(w, frame); err != nil {
		return nil, err
	}
	return frame[text:], json.Unmarshal(frame[:text], message)
}

// splice joins two connections until either ends, and closes both.
func splice(a, b net.Conn) {
	pour := func(to, from net.Conn) {
		_ = from.SetDeadline(time.Time{})
		_, _ = io.Copy(to, from) // whoever uses the connection hears of its end
		to.Close()
	}
	go pour(a, b)
	pour(b, a)
}

// A bell wakes one goroutine, once for any number of rings.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

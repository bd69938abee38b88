package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/cliquenet/cliquenet/node/consensus"
)

const (
	ceilingSuffix  = ".ceiling"
	ceilingVersion = 1
	ceilingSize    = 1 + 4 + 2 + sha256.Size // the version, the period, the record's length, the boot
	copyAt         = 512                     // the next sector

	// lead is how many periods ahead of the signing record the ceiling is put.
	lead = 8
)

var blank = make([]byte, ceilingSize+4)

// The database is synced only when it is closed: a SIGKILL loses nothing that
// was written, and a sync can cost a good part of a period. If the machine goes
// down, though, any of its pages may be lost, and what is left may look like a
// whole, earlier database.
//
// A ceiling is a small file beside it, with a period past which the node has
// signed nothing. It is synced ahead of need, in the background, and blanked by
// Close. One that is left from another boot takes the signing record's place.
//
// The file also has a copy of the record, never synced, for when the database
// or one of its pages is replaced by a sound but earlier version.
type ceiling struct {
	file *os.File
	boot [sha256.Size]byte

	synced, asked uint32
	pending       chan error // of the write of asked
}

// open returns what the signing record must be at least, and whether the machine
// has gone down since it was written. The file of a deleted database is emptied.
func (c *ceiling) open(database string, isNew bool) (least consensus.SigningRecord, interrupted bool, err error) {
	flags := os.O_RDWR | os.O_CREATE
	if isNew {
		flags |= os.O_TRUNC
	}
	if c.file, err = os.OpenFile(database+ceilingSuffix, flags, 0o600); err != nil {
		return nil, false, err
	}
	all, err := io.ReadAll(io.LimitReader(c.file, maxSettingSize))
	if err != nil {
		return nil, false, err
	}
	if data, err := unseal(all[min(len(all), copyAt):]); err == nil {
		least = decodeSigned(data)
	}
	sealed := all[:min(len(all), ceilingSize+4)]
	if len(sealed) == 0 || bytes.Equal(sealed, blank) {
		return least, false, nil
	}
	data, err := unseal(sealed)
	switch {
	case err == nil && data[0] > ceilingVersion:
		return nil, false, newer(data[0], ceilingVersion)
	case err != nil || len(data) != ceilingSize:
		return nil, false, damaged("%s is damaged", filepath.Base(c.file.Name()))
	case [sha256.Size]byte(data[7:]) == c.boot:
		return least, false, nil
	}
	return slices.Repeat(consensus.SigningRecord{binary.BigEndian.Uint32(data[1:])}, int(binary.BigEndian.Uint16(data[5:]))), true, nil
}

func (c *ceiling) keepCopy(record consensus.SigningRecord) error {
	_, err := c.file.WriteAt(seal(encodeSigned(record)), copyAt)
	return err
}

// cover returns once the ceiling on disk is no lower than the record.
func (c *ceiling) cover(record consensus.SigningRecord) error {
	var top uint32
	for _, period := range record {
		top = max(top, period)
	}
	if top > c.synced || len(c.pending) > 0 {
		_ = c.wait() // a failed write is made again below
	}
	if ahead := uint32(min(uint64(top)+lead, math.MaxUint32)); c.pending == nil && ahead-lead/2 > c.synced {
		data := binary.BigEndian.AppendUint32([]byte{ceilingVersion}, ahead)
		data = seal(binary.BigEndian.AppendUint16(data, uint16(len(record))), c.boot[:])
		done := make(chan error, 1)
		c.asked, c.pending = ahead, done
		go func() {
			_, err := c.file.WriteAt(data, 0) // within one sector, so it is never torn
			done <- errors.Join(err, c.file.Sync())
		}()
	}
	if top > c.synced {
		return c.wait()
	}
	return nil
}

func (c *ceiling) wait() (err error) {
	if c.pending != nil {
		if err = <-c.pending; err == nil {
			c.synced = c.asked
		}
		c.pending = nil
	}
	return err
}

// close blanks the ceiling if the database has been synced.
func (c *ceiling) close(synced bool) error {
	if c.file == nil {
		return nil
	}
	_ = c.wait() // nothing was signed on the strength of it
	if synced {
		_, _ = c.file.WriteAt(blank, 0) // one that stays only makes the next boot cautious
	}
	return c.file.Close()
}

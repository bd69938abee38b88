package store

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"os"
)

// Inspecting a database takes time in proportion to its size. A stamp says how
// the last write left the file, in this boot. If it still is so, nothing else has
// written to it, and it is not inspected again. The stamp lies in the ceiling's file.

const (
	stampAt      = 256
	stampVersion = 1
	// A smaller file is inspected in no time.
	leastStamped = 512 << 10
)

// fingerprint returns nil for a file that gets no stamp.
func (s *Store) fingerprint(info fs.FileInfo, txid uint64) []byte {
	inode, changed := identity(info)
	if !s.noSync || info.Size() < leastStamped {
		return nil
	}
	b := append([]byte{stampVersion}, s.ceiling.boot[:]...)
	for _, v := range []uint64{inode, changed, uint64(info.Size()), txid} {
		b = binary.BigEndian.AppendUint64(b, v)
	}
	return b
}

// leave notes how a write has left the file.
func (s *Store) leave() (err error) {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	s.left = info
	if b := s.fingerprint(info, s.txid); b != nil {
		if b = append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, s.dropped.Load()), s.Len()), 0); s.pruned {
			b[len(b)-1] = 1
		}
		_, _ = s.ceiling.file.WriteAt(seal(b), stampAt) // without it, the file is inspected
	}
	return nil
}

// recognize returns what an inspection would find, or nil if there must be one.
func (s *Store) recognize(path string) *survey {
	info, err := s.file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	m, err := newestMeta(s.file)
	want := s.fingerprint(info, m.txid)
	if err != nil || want == nil {
		return nil
	}
	file, err := os.Open(path + ceilingSuffix)
	if err != nil {
		return nil
	}
	defer file.Close()
	sealed := make([]byte, len(want)+4+4+1+4)
	_, _ = file.ReadAt(sealed, stampAt) // a short one fails its checksum
	data, err := unseal(sealed)
	rest, same := bytes.CutPrefix(data, want)
	if err != nil || !same {
		return nil
	}
	return &survey{
		meta: m, keys: []string{formatKey}, pruned: rest[8] == 1,
		dropped: uint64(binary.BigEndian.Uint32(rest)), records: uint64(binary.BigEndian.Uint32(rest[4:])),
	}
}

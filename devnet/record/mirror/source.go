package mirror

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const maxPiece = 256 << 10

// witnesses speak of other files, so each is measured before those and sent after them.
var witnesses = []string{record.SummaryFile, record.RunFile, record.EventsFile}

// A Source sends a directory to one copy. After an error it is spent, and the
// next starts from a new Survey.
type Source struct {
	held   Holdings
	seen   map[string]fs.FileInfo // as each file was when it was last sent
	wanted func(string) bool
	buffer []byte
}

// NewSource returns a Source of the wanted files, or with nil, of all.
func NewSource(held Holdings, wanted func(path string) bool) *Source {
	s := &Source{held: Holdings{}, seen: map[string]fs.FileInfo{}, wanted: wanted, buffer: make([]byte, maxPiece)}
	maps.Copy(s.held, held)
	return s
}

// Pass emits all that the copy lacks of what the directory held when Pass was
// called. A piece is valid only during emit.
func (s *Source) Pass(dir string, emit func(*Piece) error) error { return s.PassIn(dir, ".", emit) }

// PassIn is Pass for one folder of the directory.
func (s *Source) PassIn(dir, folder string, emit func(*Piece) error) error {
	entries, err := os.ReadDir(filepath.Join(dir, folder))
	if err != nil {
		return unlessGone(err)
	}
	rank := func(e fs.DirEntry) int { return slices.Index(witnesses, e.Name()) & 0xff } // the others come last
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int { return rank(a) - rank(b) })
	var changed []*version
	for _, e := range entries {
		if name := path.Join(folder, e.Name()); e.Type().IsRegular() && allowed(name, s.wanted) {
			v, err := s.open(dir, name)
			if err != nil {
				return err
			}
			if v != nil {
				defer v.file.Close()
				changed = append(changed, v)
			}
		}
	}
	for _, e := range entries {
		if name := path.Join(folder, e.Name()); e.IsDir() && allowed(name, nil) {
			if err := s.PassIn(dir, name, emit); err != nil {
				return err
			}
		}
	}
	if len(changed) == 0 {
		return nil
	}
	// After a wipe, the open final.jsonl may be of either database.
	if wiped, err := s.setAside(dir, folder, emit); err != nil {
		return err
	} else if wiped {
		return s.PassIn(dir, folder, emit)
	}
	for _, v := range slices.Backward(changed) {
		if err := s.send(v, emit); err != nil {
			return err
		}
	}
	return nil
}

func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// A version is a file as it was when it was opened.
type version struct {
	name string
	file *os.File
	info fs.FileInfo
}

// open returns nil for a file that is gone, or has not changed.
func (s *Source) open(dir, name string) (*version, error) {
	info, err := os.Lstat(filepath.Join(dir, name))
	if last := s.seen[name]; err != nil || last != nil && os.SameFile(last, info) && last.Size() == info.Size() && last.ModTime().Equal(info.ModTime()) {
		return nil, unlessGone(err)
	}
	v := &version{name: name}
	if v.file, err = os.Open(filepath.Join(dir, name)); err != nil {
		return nil, unlessGone(err)
	}
	if v.info, err = v.file.Stat(); err != nil {
		return nil, errors.Join(err, v.file.Close())
	}
	return v, nil
}

// setAside repeats the first wipe that the copy has not had. Whoever follows the
// copy sees what happened to the original: final.jsonl is finished, then renamed.
func (s *Source) setAside(dir, folder string, emit func(*Piece) error) (wiped bool, err error) {
	final, aside := path.Join(folder, record.FinalFile), ""
	for n, has := 1, true; has; n++ {
		aside = path.Join(folder, record.AsideName(n))
		_, has = s.held[aside]
	}
	if !allowed(aside, s.wanted) {
		return false, nil
	}
	v, err := s.open(dir, aside)
	if v == nil {
		return false, err
	}
	defer v.file.Close()
	v.name = final
	if err := s.send(v, emit); err != nil {
		return false, err
	}
	s.held[aside], s.seen[aside] = s.held[final], v.info
	delete(s.held, final)
	delete(s.seen, final)
	return true, emit(&Piece{Path: final, Rename: aside})
}

// send extends the copy if that is the start of the file, and otherwise replaces it.
func (s *Source) send(v *version, emit func(*Piece) error) error {
	held, has := s.held[v.name]
	size := v.info.Size()
	p := Piece{Path: v.name, Draft: has || !grows(v.name), Private: v.info.Mode()&0o044 == 0}
	if has && (held.Size == size || grows(v.name) && 0 <= held.Size && held.Size < size) {
		mark, err := markOf(v.file, v.name, held.Size)
		if err != nil {
			return err
		}
		if mark == held {
			p.Offset, p.Draft = held.Size, false
		}
	}
	// The mark comes first: if the file is cut meanwhile, the next pass then sees a difference.
	mark, err := markOf(v.file, v.name, size)
	for more := !has || p.Draft || p.Offset < size; more && err == nil; p.Offset += int64(len(p.Data)) {
		var n int
		if n, err = v.file.ReadAt(s.buffer[:min(maxPiece, size-p.Offset)], p.Offset); errors.Is(err, io.EOF) {
			err, size, mark = nil, p.Offset+int64(n), Mark{Size: -1}
		}
		more = p.Offset+int64(n) < size
		if p.Data, p.Whole = s.buffer[:n], p.Draft && !more; err == nil {
			err = emit(&p)
		}
	}
	s.held[v.name], s.seen[v.name] = mark, v.info
	return err
}

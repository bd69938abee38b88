package playback

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"time"
	"unsafe"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// An Image is the whole state of a running machine: its snapshot's worth, and
// its pool, votes, requests, timers and conduct too. It is made by reflection,
// since one field forgotten would make a replay differ. It names the fields of
// each struct, so a later build can load it as long as that only has more.
type Image []byte

// How a pointer is stored. Any other value is the number of one that was stored before.
const (
	nilPointer     = 0
	newPointer     = -1
	encodedPointer = -2 // in the encoding of package chain
)

// caches are the fields that an image leaves empty, as they are made again when needed.
var caches = []string{"draw.Table.cache", "ledger.desk.writes", "ledger.desk.sealed"}

// given reports whether values of a type come from a machine's config and code, and not from its image.
func given(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Slice, reflect.Map, reflect.Pointer:
		return given(t.Elem())
	case reflect.Func:
		return true
	}
	return t == reflect.TypeFor[consensus.Config]() || t == reflect.TypeFor[chain.Signer]()
}

func isCache(t reflect.Type, field int) bool {
	return slices.Contains(caches, t.String()+"."+t.Field(field).Name)
}

// field returns a struct's field for reading and writing, exported or not.
func field(v reflect.Value, i int) reflect.Value {
	f := v.Field(i)
	return reflect.NewAt(f.Type(), unsafe.Pointer(f.UnsafeAddr())).Elem()
}

// shared returns the pointers that are numbered from the start.
func shared(m *consensus.Machine) []reflect.Value {
	on := m.Config().Chain
	return []reflect.Value{reflect.ValueOf(m), reflect.ValueOf(on), reflect.ValueOf(on.Genesis), reflect.ValueOf(&on.Genesis.Params)}
}

type address struct {
	to reflect.Type
	at unsafe.Pointer
}

type imageWriter struct {
	*frameWriter
	numbers map[address]int64
	layouts map[reflect.Type][]int
	// conduct is set within the conduct, whose blocks and operations may be made not to decode.
	conduct bool
	err     error
}

func writeImage(frames *frameWriter, m *consensus.Machine) error {
	w := imageWriter{frameWriter: frames, numbers: map[address]int64{}, layouts: map[reflect.Type][]int{}}
	for i, p := range shared(m) {
		w.numbers[address{p.Type(), p.UnsafePointer()}] = int64(i + 1)
	}
	w.begin(imageFrame)
	w.ints(int64(m.Config().Retain)) // the config may have another by the next life
	w.value(reflect.ValueOf(m).Elem())
	if w.end(); w.err != nil {
		return w.err
	}
	w.begin(imageEndFrame)
	return w.flush()
}

func (w *imageWriter) value(v reflect.Value) {
	if w.full() && w.err == nil {
		w.err = w.flush()
		w.begin(imageFrame)
	}
	switch kind := v.Kind(); {
	case w.err != nil:
	case kind == reflect.Bool:
		w.ints(flag(v.Bool()))
	case v.CanInt():
		w.ints(v.Int())
	case v.CanUint():
		w.ints(int64(v.Uint()))
	case kind == reflect.String:
		w.text(v.String())
	case kind == reflect.Struct:
		for _, i := range w.layout(v.Type()) {
			w.value(field(v, i))
		}
	case kind == reflect.Array:
		w.elements(v)
	case kind != reflect.Pointer && kind != reflect.Interface && kind != reflect.Slice && kind != reflect.Map:
		w.err = fmt.Errorf("a recording cannot hold a %s", v.Type())
	case v.IsNil():
		w.ints(nilPointer)
	case kind == reflect.Pointer:
		w.pointer(v)
	case kind == reflect.Interface:
		outer := w.conduct
		w.conduct = true
		w.ints(newPointer)
		w.text(v.Elem().Type().String())
		w.value(copyOf(v.Elem()))
		w.conduct = outer
	case kind == reflect.Slice:
		w.ints(newPointer, int64(v.Len()))
		w.elements(v)
	default:
		w.ints(newPointer, int64(v.Len()))
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		for entries := v.MapRange(); entries.Next(); {
			key.SetIterKey(entries)
			value.SetIterValue(entries)
			w.value(key)
			w.value(value)
		}
	}
}

func copyOf(v reflect.Value) reflect.Value {
	c := reflect.New(v.Type()).Elem()
	c.Set(v)
	return c
}

func (w *imageWriter) elements(v reflect.Value) {
	switch {
	case v.Type().Elem().Kind() != reflect.Uint8:
		for i := range v.Len() {
			w.value(v.Index(i))
		}
	case v.Kind() == reflect.Array && v.Len() > 0:
		w.held += v.Len()
		w.piece(v.Bytes(), nil)
	default:
		for part := range slices.Chunk(v.Bytes(), flushSize) {
			if w.loose = append(w.loose, part...); w.full() {
				w.err = cmp.Or(w.err, w.flush())
				w.begin(imageFrame)
			}
		}
	}
}

// layout returns the fields that are stored, and names them the first time.
func (w *imageWriter) layout(t reflect.Type) []int {
	stored, known := w.layouts[t]
	if !known {
		for i := range t.NumField() {
			if f := t.Field(i); !given(f.Type) && !isCache(t, i) {
				stored = append(stored, i)
				w.text(f.Name + " " + f.Type.String())
			}
		}
		w.text("")
		w.layouts[t] = stored
	}
	return stored
}

func (w *imageWriter) pointer(v reflect.Value) {
	at := address{v.Type(), v.UnsafePointer()}
	if number, known := w.numbers[at]; known {
		w.ints(number)
		return
	}
	// An operation is known by its id, so the many that a pool holds need no numbers.
	if o, ok := v.Interface().(*chain.Operation); ok && !w.conduct {
		w.ints(encodedPointer)
		w.encoding(o.Encode(), func() { w.operations(o) })
		return
	}
	w.numbers[at] = int64(len(w.numbers) + 1)
	if b, ok := v.Interface().(*chain.Block); ok && !w.conduct {
		w.ints(encodedPointer)
		w.encoding(b.Encode(), func() { w.block(b) })
		return
	}
	w.ints(newPointer)
	w.value(v.Elem())
}

type imageReader struct {
	fields
	pointers []reflect.Value
	layouts  map[reflect.Type]layout
	err      error
}

type layout struct{ stored, caches []int }

// Load returns the machine in the image. The config must be like that machine's.
func (image Image) Load(cfg consensus.Config) (*consensus.Machine, error) {
	r := imageReader{fields: fields{rest: image}, layouts: map[reflect.Type]layout{}}
	cfg.Retain = time.Duration(r.int())
	m := consensus.New(cfg)
	r.pointers = shared(m)
	if r.value(reflect.ValueOf(m).Elem()); r.err == nil && (r.bad || len(r.rest) > 0) {
		r.err = errMalformed
	}
	if r.err != nil {
		return nil, fmt.Errorf("the snapshot of the node: %w", r.err)
	}
	return m, nil
}

func (r *imageReader) unknown(what string) {
	if !r.bad {
		r.err = fmt.Errorf("this build has no %.200q; replay the run with the cliquenet that made it", what)
	}
	r.fail()
}

// value reads over what a new machine has in v, so that what is given stays. It
// copies before it follows a pointer, since a new machine shares parts of its chain.
func (r *imageReader) value(v reflect.Value) {
	switch kind := v.Kind(); {
	case r.bad:
	case kind == reflect.Bool:
		v.SetBool(r.int() != 0)
	case v.CanInt():
		v.SetInt(r.int())
	case v.CanUint():
		v.SetUint(uint64(r.int()))
	case kind == reflect.String:
		v.SetString(string(r.bytes()))
	case kind == reflect.Struct:
		l := r.layout(v.Type())
		for _, i := range l.caches {
			field(v, i).SetZero()
		}
		for _, i := range l.stored {
			r.value(field(v, i))
		}
	case kind == reflect.Array:
		r.elements(v)
	default:
		r.reference(v, r.int())
	}
}

func (r *imageReader) reference(v reflect.Value, how int64) {
	switch t := v.Type(); {
	case how == nilPointer:
		v.SetZero()
	case t.Kind() == reflect.Pointer:
		r.pointer(v, how)
	case t.Kind() == reflect.Interface:
		if name := string(r.bytes()); v.IsNil() || v.Elem().Type().String() != name {
			r.unknown(name)
			return
		}
		value := copyOf(v.Elem())
		r.value(value)
		v.Set(value)
	case t.Kind() == reflect.Slice:
		n := r.count()
		list := reflect.MakeSlice(t, n, n)
		reflect.Copy(list, v)
		r.elements(list)
		v.Set(list)
	case t.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(t))
		for n := r.count(); n > 0 && !r.bad; n-- {
			key, value := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
			r.value(key)
			r.value(value)
			v.SetMapIndex(key, value)
		}
	default:
		r.fail()
	}
}

func (r *imageReader) elements(v reflect.Value) {
	if v.Type().Elem().Kind() == reflect.Uint8 {
		copy(v.Bytes(), r.take(v.Len()))
		return
	}
	for i := range v.Len() {
		r.value(v.Index(i))
	}
}

func (r *imageReader) layout(t reflect.Type) layout {
	l, known := r.layouts[t]
	if known {
		return l
	}
	var names []string
	for i := range t.NumField() {
		if names = append(names, t.Field(i).Name+" "+t.Field(i).Type.String()); isCache(t, i) {
			l.caches = append(l.caches, i)
		}
	}
	for name := string(r.bytes()); name != ""; name = string(r.bytes()) {
		if i := slices.Index(names, name); i >= 0 {
			l.stored = append(l.stored, i)
		} else {
			r.unknown(t.String() + "." + name)
		}
	}
	r.layouts[t] = l
	return l
}

func (r *imageReader) pointer(v reflect.Value, how int64) {
	var err error
	switch to := v.Addr().Interface().(type) {
	case **chain.Operation:
		if how == encodedPointer {
			*to, err = chain.DecodeOperation(r.bytes())
		}
	case **chain.Block:
		if how == encodedPointer {
			*to, err = chain.DecodeBlock(r.bytes())
			r.pointers = append(r.pointers, reflect.ValueOf(*to))
		}
	default:
		r.bad = r.bad || how == encodedPointer
	}
	switch {
	case err != nil:
		r.fail()
	case how == encodedPointer:
	case how == newPointer:
		p := reflect.New(v.Type().Elem())
		if !v.IsNil() {
			p.Elem().Set(v.Elem())
		}
		r.pointers = append(r.pointers, p)
		v.Set(p)
		r.value(p.Elem())
	case how > 0 && how <= int64(len(r.pointers)) && r.pointers[how-1].Type() == v.Type():
		v.Set(r.pointers[how-1])
	default:
		r.fail()
	}
}

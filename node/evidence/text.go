package evidence

import (
	"encoding/hex"
	"strconv"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A simulation writes millions of the commonest lines, so these are spelt out
// here, byte for byte as encoding/json and the logger would write them.

// AppendJSON appends an event without its Block and its closing brace. It
// reports false, and appends nothing, if the event is not of the common sort.
func (e *Event) AppendJSON(b []byte) ([]byte, bool) {
	if !plain(string(e.Kind)) || *e != (Event{Kind: e.Kind, AtMS: e.AtMS, Slot: e.Slot, ID: e.ID, Count: e.Count, Block: e.Block, Ledger: e.Ledger}) {
		return b, false
	}
	b = append(append(b, `{"kind":"`...), e.Kind...)
	b = strconv.AppendInt(append(b, `","at_ms":`...), e.AtMS, 10)
	if e.Slot != 0 {
		b = append(e.Slot.Append(append(b, `,"slot":"`...)), '"')
	}
	if e.ID != (chain.ID{}) {
		b = append(hex.AppendEncode(append(b, `,"id":"`...), e.ID[:]), '"')
	}
	if e.Count != 0 {
		b = strconv.AppendInt(append(b, `,"count":`...), e.Count, 10)
	}
	if l := e.Ledger; l != nil {
		b = l.Previous.Append(append(b, `,"ledger":{"previous":"`...))
		b = hex.AppendEncode(append(b, `","digest":"`...), l.Digest[:])
		b = strconv.AppendUint(append(b, `","supply":`...), l.Supply, 10)
		b = strconv.AppendUint(append(b, `,"minted":`...), l.Minted, 10)
		b = append(strconv.AppendUint(append(b, `,"burned":`...), l.Burned, 10), '}')
	}
	return b, true
}

// AppendLog appends the line that Log writes for a node, without its newline,
// where genesis is the Unix epoch. It reports false if a name needs escaping.
func (f Final) AppendLog(b []byte, node string) ([]byte, bool) {
	if !plain(node) || !plain(f.Producer) {
		return b, false
	}
	b = append(append(b, `{"@level":"info","@message":"block final","@module":"`...), node...)
	b = time.UnixMilli(f.AtMS).UTC().AppendFormat(append(b, `","@timestamp":"`...), time.RFC3339)
	ms := f.AtMS % 1000
	b = append(b[:len(b)-len("Z")], '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10))
	b = hex.AppendEncode(append(b, `000Z","block":"`...), f.ID[:4])
	b = strconv.AppendInt(append(b, `","operations":`...), int64(f.Operations), 10)
	b = append(append(b, `,"producer":"`...), f.Producer...)
	return append(f.Slot().Append(append(b, `","slot":"`...)), `"}`...), true
}

// plain reports whether JSON surely writes a text as it is.
func plain(text string) bool {
	for _, c := range []byte(text) {
		if (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '-' && c != '.' {
			return false
		}
	}
	return true
}

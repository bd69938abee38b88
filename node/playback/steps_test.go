package playback

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func TestAStoredStartKeepsItsEditionAndPromisesNoTraffic(t *testing.T) {
	start := evidence.Step{Kind: evidence.StepStarted, Count: 1, Rules: chain.Rules, Signed: []uint32{4, 5}, Wait: time.Second, Sum: chain.ID{7}}
	var file bytes.Buffer
	if err := NewExhibitWriter(&file).Write([]evidence.Exhibit{{Step: start}, {Step: evidence.Step{Kind: evidence.StepHeard}}}); err != nil {
		t.Fatal(err)
	}
	var got []evidence.Step
	err := ReadExhibits(&file, func(x evidence.Exhibit) { got = append(got, x.Step) })
	if start.Count = 0; err != nil || !reflect.DeepEqual(got, []evidence.Step{start}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

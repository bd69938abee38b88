package chain

import (
	"testing"
	"time"
)

func TestSlotAtTimeIsTheInverseOfStart(t *testing.T) {
	for threads := 1; threads <= MaxThreads; threads++ {
		for _, period := range []time.Duration{MinPeriod, MinPeriod + 1, time.Second, MaxPeriodLen} {
			p := Params{Threads: threads, Period: period}
			for _, s := range []Slot{0, SlotAt(1_000_000, 0)} {
				for range 2 * threads {
					next := p.Next(s)
					if p.SlotAtTime(p.Start(s)) != s || p.SlotAtTime(p.Start(next)-1) != s {
						t.Fatalf("T=%d, t0=%v: slot %s does not last from %v to %v", threads, period, s, p.Start(s), p.Start(next))
					}
					s = next
				}
			}
		}
	}
}

func TestTimesAtTheEdges(t *testing.T) {
	p := DefaultParams()
	if start, before := p.Start(SlotAt(3, 1)), p.SlotAtTime(-time.Hour); start != 3250*time.Millisecond || before != 0 {
		t.Errorf("3.1 starts at %v, and before genesis it is %s", start, before)
	}
	if p.Period = MaxPeriodLen; p.Start(SlotAt(MaxPeriod, 3)) < 100*365*24*time.Hour {
		t.Error("the last slot's start overflows")
	}
}

func TestSlotText(t *testing.T) {
	for text, want := range map[string]string{"12.3": "12.3", "12": "12.0", "4294967295.63": "4294967295.63",
		"": "", "1.": "", "1.64": "", "-1": "", "4294967296": "", "1.2.3": ""} {
		var s Slot
		if err := s.UnmarshalText([]byte(text)); (err != nil) != (want == "") || err == nil && s.String() != want {
			t.Errorf("%q reads as %s, %v", text, s, err)
		}
	}
}

func TestAnAddressScalesToAThread(t *testing.T) {
	for key, want := range map[PublicKey]int{{}: 0, {0x55, 0x55}: 0, {0x55, 0x56}: 1, {0xff, 0xff}: 2} {
		if got := key.Thread(3); got != want {
			t.Errorf("%s is in thread %d, want %d", key, got, want)
		}
	}
}

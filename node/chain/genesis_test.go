package chain

import (
	"reflect"
	"strings"
	"testing"
)

// The parameters are spelt out, so that the golden values outlive the defaults.
func sampleGenesis() *Genesis {
	a, b := SecretFor(1, "a").Public(), SecretFor(1, "b").Public()
	return &Genesis{
		Params: Params{
			Threads: 4, Period: 1e9, Endorsers: 100, Threshold: 67, Finality: 16, Epoch: 32, BlockSize: 1 << 20,
			Defence: true, Repairs: Repairs{true, true, true},
			BlockReward: 10, SeatReward: 3, Penalty: 100, OperationLifetime: 64, ProofLifetime: 48,
		},
		Seed: 1, Accounts: []Allocation{{"a", a, 1000, 100}, {"b", b, 5, 0}}, Pins: []Pin{{SlotAt(2, 1), b}},
	}
}

// Stored databases hold these values. If one changes, none of them opens again.
func TestGoldenValues(t *testing.T) {
	hash := sampleGenesis().Hash()
	m := sample(Domain{Genesis: hash})
	for _, c := range []struct {
		name string
		got  ID
		want string
	}{
		{"key", ID(m.Blocks[0].Producer), "c09f48424045b52028849a2259208ad24b709741fb59ecd8bbb3e714d2e39969"},
		{"genesis hash", hash, "2906fab6b784bef5db7ca5333e3629eaffeefd9159dd766e2ed2e727b291633d"},
		{"genesis block", GenesisBlock(hash, 3).ID, "dd85e290b83bad26796fb4cc37a31fee8b24d519c490ae5ef383bbd277b7fb13"},
		{"operation", m.Operations[0].ID, "fe37651c2b4273d21840a93c32509a74d9412b8345cdc7e13b07e089ed0045f3"},
		{"block", m.Blocks[0].ID, "be247fe49f26068ae3f1d45cab8bca4a9ba0a8143ea4467877e67a966528ad4d"},
		{"block signature", ID(m.Blocks[0].Signature[32:]), "267033540829b6383733522d932cd2f4587dfb1d30fde9040c6bb222286f1908"},
	} {
		if c.got.String() != c.want {
			t.Errorf("%s is %s, want %s", c.name, c.got, c.want)
		}
	}
}

func TestTheHashCoversEverythingButNames(t *testing.T) {
	g := sampleGenesis()
	seen := map[ID]bool{g.Hash(): true}
	if g.Accounts[0].Name = "renamed"; !seen[g.Hash()] {
		t.Error("the hash covers names")
	}
	var change func(name string, v reflect.Value)
	change = func(name string, v reflect.Value) {
		switch v.Kind() {
		case reflect.String:
			return
		case reflect.Struct:
			for i := range v.NumField() {
				change(v.Type().Field(i).Name, v.Field(i))
			}
			return
		case reflect.Slice, reflect.Array:
			change(name, v.Index(0))
			return
		case reflect.Bool:
			v.SetBool(!v.Bool())
		case reflect.Int, reflect.Int64:
			v.SetInt(v.Int() + 1)
		default:
			v.SetUint(v.Uint() + 1)
		}
		if seen[g.Hash()] {
			t.Errorf("the hash does not cover %s", name)
		}
		seen[g.Hash()] = true
	}
	change("", reflect.ValueOf(g).Elem())
}

func TestValidate(t *testing.T) {
	if err := sampleGenesis().Validate(); err != nil {
		t.Fatal(err)
	}
	for want, change := range map[string]func(*Genesis){
		"threads":    func(g *Genesis) { g.Params.Threads = MaxThreads + 1 },
		"period":     func(g *Genesis) { g.Params.Period = 0 },
		"threshold":  func(g *Genesis) { g.Params.Threshold = 101 },
		"finality":   func(g *Genesis) { g.Params.Finality = -1 },
		"block_size": func(g *Genesis) { g.Params.BlockSize = MaxBlockSize + 1 },
		"epoch":      func(g *Genesis) { g.Params.Epoch = 0 },
		"reward":     func(g *Genesis) { g.Params.SeatReward = MaxReward + 1 },
		"coins":      func(g *Genesis) { g.Accounts[1].Balance = MaxAmount + 1 },
		"has stake":  func(g *Genesis) { g.Accounts[0].Stake = 0 },
		"same key":   func(g *Genesis) { g.Accounts[1].Key = g.Accounts[0].Key },
		"limit":      func(g *Genesis) { g.Accounts = make([]Allocation, maxAccounts+1) },
	} {
		g := sampleGenesis()
		change(g)
		if err := g.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

package chain

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
)

// An Allocation is an account at genesis. Its name is for logs and reports.
type Allocation struct {
	Name    string    `json:"name"`
	Key     PublicKey `json:"key"`
	Balance uint64    `json:"balance"`
	Stake   uint64    `json:"stake,omitzero"`
}

// A Pin fixes the producer of a slot, in place of the draw.
type Pin struct {
	Slot     Slot      `json:"slot"`
	Producer PublicKey `json:"producer"`
}

// Genesis is everything that nodes must agree on before the first block. It
// leaves out the time of genesis, so that a stopped devnet can resume.
type Genesis struct {
	Params   Params       `json:"params"`
	Seed     uint64       `json:"seed"`
	Accounts []Allocation `json:"accounts"`
	Pins     []Pin        `json:"pins,omitzero"`
}

// Validate refuses a genesis that no chain can start from.
func (g *Genesis) Validate() error {
	if err := g.Params.Validate(); err != nil {
		return err
	}
	if len(g.Accounts) > maxAccounts {
		return fmt.Errorf("there are %d accounts, and the limit is %d", len(g.Accounts), maxAccounts)
	}
	staked := false
	names := make(map[PublicKey]string, len(g.Accounts))
	for _, a := range g.Accounts {
		if first, taken := names[a.Key]; taken {
			return fmt.Errorf("accounts %q and %q have the same key", first, a.Name)
		}
		names[a.Key] = a.Name
		if a.Balance > MaxAmount || a.Stake > MaxAmount {
			return fmt.Errorf("account %q has more than %d coins", a.Name, uint64(MaxAmount))
		}
		staked = staked || a.Stake > 0
	}
	if !staked {
		return errors.New("no account has stake")
	}
	return nil
}

// Hash identifies the chain. Stored databases depend on it, so what it covers
// is spelt out here and does not follow the structs.
func (g *Genesis) Hash() ID {
	p := &g.Params
	b := fmt.Appendf(nil, "cliquenet genesis 1 %d %d %d %d %d %d %d %d %t %t %t %t %d %d %d %d %d\n",
		g.Seed, p.Threads, int64(p.Period), p.Endorsers, p.Threshold, p.Finality, p.Epoch, p.BlockSize,
		p.Defence, p.Repairs.Lapse, p.Repairs.CertifiedParents, p.Repairs.AnchoredWeight,
		p.BlockReward, p.SeatReward, p.Penalty, p.OperationLifetime, p.ProofLifetime)
	b = appendList(b, g.Accounts, func(b []byte, a Allocation) []byte {
		b = binary.BigEndian.AppendUint64(append(b, a.Key[:]...), a.Balance)
		return binary.BigEndian.AppendUint64(b, a.Stake)
	})
	b = appendList(b, g.Pins, func(b []byte, pin Pin) []byte { return append(appendSlot(b, pin.Slot), pin.Producer[:]...) })
	return sha256.Sum256(b)
}

// GenesisBlock names a thread's genesis block on the chain with the given hash.
func GenesisBlock(genesis ID, thread int) Ref {
	return Ref{SlotAt(0, thread), sha256.Sum256(append(genesis[:], byte(thread)))}
}

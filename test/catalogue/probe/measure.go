package probe

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
)

// Key is what was measured of one key.
type Key struct {
	Name, Module string
	// Kind is numbers, number, text, list, word, read-only or write-only.
	Kind string
	// Boot is its first value.
	Boot string
	// Bounds has the least and the greatest that each number may be.
	Bounds [][2]*big.Int `json:",omitempty"`
	// Length is that of the longest text, or the greatest number of a list.
	Length int `json:",omitempty"`
	// Locks is the value after which it takes no other.
	Locks string `json:",omitempty"`
	// Follows is set if a write to "default" changes it, until it is itself written.
	Follows bool `json:",omitempty"`
	// Below and Above name the key that gives it a bound.
	Below, Above string `json:",omitempty"`
	// Resets gives the keys that a write overwrites: with "=" for the same value, or else "0" or "?".
	Resets map[string]string `json:",omitempty"`
	// Mutual has the resets in the other direction: cause, victim and what is left.
	Mutual []string `json:",omitempty"`
}

var numbers = regexp.MustCompile(`^-?(0|[1-9]\d*)( -?(0|[1-9]\d*))*$`)

// Measure measures every key.
func (m *Machine) Measure() (keys []*Key) {
	for _, name := range m.Keys() {
		k := &Key{Name: name, Module: m.Modules[name], Boot: m.Boot[name]}
		fmt.Println(name) // the console then shows which one ended the machine
		m.shape(k)
		keys = append(keys, k)
	}
	for _, k := range keys {
		if k.Kind == "numbers" && k.Locks == "" {
			m.partners(k)
			m.resets(k, keys)
		}
	}
	return keys
}

// takes reports whether a value is not refused for its own sake.
func (m *Machine) takes(k *Key, value string) bool {
	kept, locked, err := m.Try(k.Name, value)
	if locked {
		k.Locks = kept
	}
	return err != unix.EINVAL && err != unix.ERANGE && err != unix.EPERM && err != unix.EOVERFLOW || value == k.Locks
}

func (m *Machine) shape(k *Key) {
	mode, isNumeric := m.Mode(k.Name), numbers.MatchString(k.Boot)
	switch {
	case mode&0o200 == 0:
		k.Kind = "read-only"
	case mode&0o400 == 0:
		k.Kind = "write-only"
	case Unsafe.MatchString(k.Name) && strings.Contains(k.Boot, " "):
		k.Kind = "word"
	case Unsafe.MatchString(k.Name):
		k.Kind = "number"
	case m.takesText(k):
		k.Kind = "text"
	case m.takesList(k):
		k.Kind = "list"
	case isNumeric && !m.takes(k, "x") && !m.takes(k, k.Boot+"x"):
		k.Kind = "numbers"
		m.bounds(k)
	default:
		k.Kind = "word"
	}
	// A first value that cannot be written again is no lock.
	if n, err := strconv.Atoi(k.Locks); err != nil || k.Kind != "numbers" || m.Write(k.Name, strconv.Itoa(n-1)) == nil || m.Write(k.Name, strconv.Itoa(n+1)) == nil {
		k.Locks = ""
	}
}

func (m *Machine) takesText(k *Key) bool {
	kept, _, err := m.Try(k.Name, strings.Repeat("z", 4000))
	k.Length = len(kept)
	return err == nil && kept != "" && strings.Trim(kept, "z") == ""
}

func (m *Machine) takesList(k *Key) bool {
	kept, _, err := m.Try(k.Name, "0,0-0")
	if k.Length = 0; err != nil || kept != "0" || !m.takes(k, "0-0") || m.takes(k, "x") || m.takes(k, "0-") {
		return false
	}
	k.Length = int(bisect(big.NewInt(0), big.NewInt(1<<20), func(n *big.Int) bool { return m.takes(k, n.String()) }).Int64())
	return true
}

// ladder has the numbers to try, from the least up.
var ladder = func() (steps []*big.Int) {
	for n := int64(-2); n <= 16; n++ {
		steps = append(steps, big.NewInt(n))
	}
	for bits := uint(4); bits <= 64; bits++ {
		power := new(big.Int).Lsh(big.NewInt(1), bits)
		steps = append(steps, new(big.Int).Sub(power, big.NewInt(1)))
		if bits < 64 {
			steps = append(steps, power, new(big.Int).Neg(power))
		}
	}
	slices.SortFunc(steps, (*big.Int).Cmp)
	return steps
}()

// bisect gives the number nearest to bad that passes, given that good does.
func bisect(good, bad *big.Int, passes func(*big.Int) bool) *big.Int {
	for {
		middle := new(big.Int).Add(good, bad)
		if middle.Rsh(middle, 1); middle.Cmp(good) == 0 || middle.Cmp(bad) == 0 {
			return good
		} else if passes(middle) {
			good = middle
		} else {
			bad = middle
		}
	}
}

// bounds finds the extremes, whatever gaps lie between them. A number of several
// is tried alone, and with the others equal to it.
func (m *Machine) bounds(k *Key) {
	fields := strings.Fields(m.Read(k.Name))
	for i := range fields {
		passes := func(n *big.Int) bool {
			alone := slices.Clone(fields)
			alone[i] = n.String()
			// The space gets past the rule that an equal value is not written.
			return m.takes(k, " "+strings.Join(alone, " ")) || k.Locks == n.String() ||
				len(fields) > 1 && m.takes(k, strings.Repeat(" "+n.String(), len(fields)))
		}
		now, _ := new(big.Int).SetString(fields[i], 10)
		steps := append(slices.Clone(ladder), now)
		slices.SortFunc(steps, (*big.Int).Cmp)
		var extremes [2]*big.Int
		for side := range extremes {
			if first := slices.IndexFunc(steps, passes); first == 0 {
				extremes[side] = steps[0]
			} else if first > 0 {
				extremes[side] = bisect(steps[first], steps[first-1], passes)
			}
			slices.Reverse(steps)
		}
		if extremes[0] == nil || extremes[1] == nil {
			k.Kind, k.Bounds = "number", nil
			return
		}
		k.Bounds = append(k.Bounds, extremes)
	}
	if b := k.Bounds[0]; len(fields) == 1 && b[0].Sign() == 0 && b[1].Cmp(big.NewInt(2)) == 0 { // 1 may lock it
		m.takes(k, "1")
	}
}

// partners finds a sibling whose value is one of the key's bounds, and moves it.
func (m *Machine) partners(k *Key) {
	for side, bound := range k.Bounds[0] {
		beyond := new(big.Int).Add(bound, big.NewInt(int64(2*side-1))).String()
		withFirst := func(key string) string {
			_, rest, _ := strings.Cut(m.Read(key), " ")
			return beyond + " " + rest
		}
		for _, sibling := range m.Siblings(k.Name) {
			old := m.Read(sibling)
			if first, _, _ := strings.Cut(old, " "); first != bound.String() || bound.CmpAbs(big.NewInt(4)) < 0 || m.Write(sibling, withFirst(sibling)) != nil {
				continue
			}
			if m.takes(k, withFirst(k.Name)) {
				*[]*string{&k.Above, &k.Below}[side] = sibling
			}
			_ = m.Write(sibling, old)
		}
	}
}

// resets gives the key two values in turn, and sees what changes with it.
func (m *Machine) resets(k *Key, all []*Key) {
	dir, name, leaf := keypath.SplitInterface(k.Name)
	family, _, _ := strings.Cut(strings.TrimPrefix(k.Name, "net/"), "/")
	siblings := m.Siblings(k.Name)
	var related []string
	for _, other := range all {
		nearby := slices.Contains(siblings, other.Name) || dir != "" && other.Name == "net/"+family+"/ip_forward" || (dir != "" || k.Name == "net/ipv4/ip_forward") &&
			(strings.HasPrefix(other.Name, "net/"+family+"/conf/") || strings.HasPrefix(other.Name, "net/"+family+"/neigh/"))
		if nearby && other != k && other.Kind == "numbers" {
			related = append(related, other.Name)
		}
	}
	for _, other := range related {
		_ = m.Write(other, m.Boot[other])
	}
	old := m.Read(k.Name)
	now, ok := new(big.Int).SetString(old, 10)
	if !ok {
		return
	}
	original := map[string]string{}
	for _, other := range related {
		original[other] = m.Read(other)
	}
	untouched := dir + "/" + Untouched + "/" + leaf
	for _, value := range []*big.Int{new(big.Int).Add(now, big.NewInt(1)), new(big.Int).Sub(now, big.NewInt(1)), new(big.Int).Add(now, big.NewInt(1<<16))} {
		before := m.Read(untouched)
		if m.Write(k.Name, value.String()) != nil || m.Read(k.Name) == old {
			continue
		}
		if i := slices.IndexFunc(all, func(o *Key) bool { return o.Name == dir+"/"+Interface+"/"+leaf }); name == "default" && i >= 0 {
			all[i].Follows = m.Read(untouched) != before
		}
		for _, other := range related {
			if left := m.Read(other); left != original[other] {
				if k.Resets == nil {
					k.Resets = map[string]string{}
				}
				switch k.Resets[other] = "?"; left {
				case value.String():
					k.Resets[other] = "="
				case "0":
					k.Resets[other] = "0"
				}
			}
		}
		break
	}
	// Putting a victim back shows whether the two undo each other.
	for other, leaves := range k.Resets {
		before := m.Read(k.Name)
		if _ = m.Write(other, original[other]); m.Read(k.Name) != before {
			k.Mutual = append(k.Mutual, other+" "+k.Name+" "+leaves)
		}
	}
	_ = m.Write(k.Name, old)
	for other := range k.Resets {
		_ = m.Write(other, original[other])
	}
}

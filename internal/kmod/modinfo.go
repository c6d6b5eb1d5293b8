package kmod

import (
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
)

// Read calls use with the module's bytes, decompressed.
func (s *Step) Read(use func(image []byte) error) error {
	fd, size, err := s.Tree.open(s.File)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return withModule(fd, size, formOf(fd), MaxModule, use)
}

// Info gives the values of a field of the module's own description, such as
// "firmware". A file that is no module has none.
func (s *Step) Info(field string) (values []string, err error) {
	if s.info == nil && s.File != "" {
		s.info = []string{}
		err = s.Read(func(image []byte) error {
			s.info = strings.Split(string(section(image, ".modinfo")), "\x00")
			return nil
		})
	}
	for _, entry := range s.info {
		if value, ok := strings.CutPrefix(entry, field+"="); ok {
			values = append(values, value)
		}
	}
	if conf.Absent(err) { // LostFile says so
		err = nil
	}
	return values, err
}

// section gives a section of an ELF file of any class and byte order, or nothing.
func section(image []byte, name string) []byte {
	const classAt, orderAt = 4, 5
	if len(image) < 64 || string(image[:classAt]) != "\x7fELF" {
		return nil
	}
	part := func(at, size uint64) []byte {
		if total := uint64(len(image)); at > total || size > total-at {
			return nil
		}
		return image[at : at+size]
	}
	number := func(at, size uint64) (n uint64) {
		for i, b := range part(at, size) {
			if image[orderAt] == 1 {
				n |= uint64(b) << (8 * i)
			} else {
				n = n<<8 | uint64(b)
			}
		}
		return n
	}
	word := 4 * uint64(image[classAt]) // the size of an address, which the headers' layouts follow
	table, sizes := number(24+2*word, word), 34+3*word
	entrySize, entries, namesEntry := number(sizes, 2), number(sizes+2, 2), number(sizes+4, 2)
	place := func(entry uint64) (at, size uint64) {
		header := table + entry*entrySize
		return number(header+8+2*word, word), number(header+8+3*word, word)
	}
	names, _ := place(namesEntry)
	for entry := range entries {
		if string(part(names+number(table+entry*entrySize, 4), uint64(len(name))+1)) == name+"\x00" {
			return part(place(entry))
		}
	}
	return nil
}

// AddWeak extends the plan by the modules that its own may ask for later. An
// image needs them, though nothing loads them.
func (p *Plan) AddWeak() {
	for i := 0; i < len(p.Steps); i++ {
		step := p.Steps[i]
		names, _ := step.Info("weakdep") // the search for firmware reports it
		if weakdep, ok := p.rules.weakdeps.first(step.Module); ok {
			names = conf.Fields(weakdep.value)
		}
		p.visitAll(names, step.Request)
	}
}

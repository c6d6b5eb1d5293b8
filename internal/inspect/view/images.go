package view

// Image is the initramfs of an installed kernel, as it has been judged.
type Image struct {
	Path, Release string
	// Has is "addition", the builder whose hook has put early-sysctl in, "packed", or "" for none of them.
	Has    string
	Status ImageStatus
	// Note says more about the status, and what to do.
	Note string
	// Err is why it cannot be read, or nil.
	Err error
}

// ImageStatus says how what the boot loader reads compares with the files.
type ImageStatus string

// The values are those of --json.
const (
	ImageCurrent   ImageStatus = "current"
	ImageOutOfDate ImageStatus = "out-of-date"
	ImageWithout   ImageStatus = "without"
	ImageUnknown   ImageStatus = "unknown"
)

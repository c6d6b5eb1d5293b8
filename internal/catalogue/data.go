//go:build !tiny

package catalogue

import _ "embed" // for the tables

// Included is false in the tiny build, which knows no key.
const Included = true

//go:embed keys.txt
var text string

//go:embed options.txt
var optionsText string

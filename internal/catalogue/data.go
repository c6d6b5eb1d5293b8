//go:build !tiny

package catalogue

import _ "embed" // for keys.txt

// Included is false in the tiny build, which knows no key.
const Included = true

//go:embed keys.txt
var text string

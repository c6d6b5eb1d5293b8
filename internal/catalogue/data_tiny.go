//go:build tiny

package catalogue

// Included is true in the full build.
const Included = false

const text, optionsText = "", ""

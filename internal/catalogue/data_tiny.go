//go:build tiny

package catalogue

const text, optionsText = "", ""

var unmeasuredKeys []shapedKey

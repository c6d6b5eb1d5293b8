//go:build tiny

package kmod

import "io"

func decompressor(string, io.Reader) (io.Reader, error) {
	return nil, errTiny
}

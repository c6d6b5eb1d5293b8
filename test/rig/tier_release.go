//go:build release

package rig

func init() {
	IsReleaseTier = true
}

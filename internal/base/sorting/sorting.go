// Package sorting sorts stably. All types share one routine, whereas slices.Sort adds 8 kB to the binary for each.
package sorting

import (
	"cmp"
	"sort"
)

// Ascending sorts strings or numbers.
func Ascending[T cmp.Ordered](items []T) {
	By(items, func(i, j int) bool { return items[i] < items[j] })
}

// By sorts items. less compares the two at the given indexes.
func By[T any](items []T, less func(i, j int) bool) {
	if len(items) > 1 {
		sort.Stable(&order{len(items), less, func(i, j int) { items[i], items[j] = items[j], items[i] }})
	}
}

type order struct {
	length int
	less   func(i, j int) bool
	swap   func(i, j int)
}

func (o *order) Len() int           { return o.length }
func (o *order) Less(i, j int) bool { return o.less(i, j) }
func (o *order) Swap(i, j int)      { o.swap(i, j) }

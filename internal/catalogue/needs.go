package catalogue

// Need is a module that a setting cannot do without.
type Need struct {
	Module string
	// IndicatorKey is a key that exists if the module is there or, if Word is set, one
	// that then lists that word.
	IndicatorKey, Word string
	// KernelRequestsIt is set if the kernel asks modprobe for the module. It does so
	// for some values, and never for a key.
	KernelRequestsIt bool
}

// ForValue reports whether the setting's value needs the module, rather than its key.
func (n Need) ForValue() bool {
	return n.Word != ""
}

// NeedsOf returns the modules behind a key, or a pattern that starts literally, and its value.
func NeedsOf(key, value string) (needs []Need) {
	if provider, ok := ProviderOf(key); ok {
		needs = append(needs, Need{Module: provider.Module, IndicatorKey: provider.IndicatorKey})
	}
	if choice, ok := ChoiceOf(key); ok {
		for _, module := range choice.Modules(value) {
			needs = append(needs, Need{module, choice.Available, module[len(choice.ModulePrefix):], choice.KernelRequestsModule})
		}
	}
	return needs
}

package needed

import (
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod"
	"github.com/early-sysctl/early-sysctl/internal/plan"
)

// Modules plans the listed modules of an image, and those that it also returns: the ones that
// values name, and with --load-missing the ones that keys need.
func Modules(p *plan.Plan) (modules *kmod.Plan, forSettings []kmod.Request) {
	forSettings = p.ModulesForSettings(func(need catalogue.Need) bool { return p.LoadMissing || need.ForValue() })
	return p.Resolve(forSettings, p.ImagePolicy()), forSettings
}

// AddWeakDependencies extends a plan by the modules that its own may ask for later. An
// image needs them, though nothing loads them.
func AddWeakDependencies(modules *kmod.Plan) {
	for i := 0; i < len(modules.Steps); i++ { // the list grows meanwhile
		step := modules.Steps[i]
		modules.AddCompanions(modules.WeakDependencies(step), step.Request)
	}
}

// AddRequestedAlgorithms extends a plan by the algorithms that its modules name, as
// ubifs names its compressors. An image whose modprobe is ours needs them.
func AddRequestedAlgorithms(modules *kmod.Plan) {
	for i := 0; i < len(modules.Steps); i++ { // the list grows meanwhile
		step := modules.Steps[i]
		// An algorithm's own strings are mostly the names that it provides.
		if !step.Info().RequestsAlgorithms || strings.Contains(step.File, "/crypto/") {
			continue
		}
		for _, text := range step.Source().ShortStrings() {
			// A name may be a template with arguments, such as "hmac(sha256)".
			for _, name := range strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("(,)", r) }) {
				modules.AddCompanions([]string{"crypto_" + name}, step.Request)
			}
		}
	}
}

package kmod

import "strings"

// algorithmFunctions take the name of a cipher, a hash or a compressor. If the
// kernel lacks NAME, it asks modprobe for crypto-NAME.
const algorithmFunctions = "crypto_alloc_base crypto_has_alg crypto_alloc_acomp crypto_alloc_acomp_node crypto_alloc_shash " +
	"crypto_alloc_ahash crypto_alloc_skcipher crypto_alloc_sync_skcipher crypto_alloc_aead crypto_alloc_rng"

// AddRequestedAlgorithms extends the plan by the algorithms that its modules name, as
// ubifs names its compressors. An image whose modprobe is ours needs them.
func (p *Plan) AddRequestedAlgorithms() {
	for i := 0; i < len(p.Steps); i++ { // the list grows meanwhile
		step := p.Steps[i]
		// An algorithm's own strings are mostly the names that it provides.
		if !step.Info().requestsAlgorithms || strings.Contains(step.File, "/crypto/") {
			continue
		}
		for _, text := range step.Tree.shortStrings(step.File) {
			// A name may be a template with arguments, such as "hmac(sha256)".
			for _, name := range commaList(strings.ReplaceAll(strings.ReplaceAll(text, "(", ","), ")", ",")) {
				alias := "crypto_" + name
				for _, module := range p.lookupLoadable(alias) {
					p.visit(module, alias, step.Request)
				}
			}
		}
	}
}

package job

import (
	"os"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
)

// Level returns the log level that applies. Each of weaker, $SYSTEMD_LOG_LEVEL and
// stronger overrides the one before, if it is valid.
func Level(weaker []string, stronger string) message.Level {
	level := message.Info
	for _, word := range slices.Concat(weaker, strings.Split(os.Getenv("SYSTEMD_LOG_LEVEL"), ","), []string{stronger}) {
		if parsed, ok := message.ParseLevel(word); ok {
			level = parsed
		}
	}
	return level
}

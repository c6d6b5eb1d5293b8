/* Reads a pattern line and a name line at a time, and answers y or n. */
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

int main(void) {
	char pattern[4096], name[4096];

	while (fgets(pattern, sizeof pattern, stdin) && fgets(name, sizeof name, stdin)) {
		pattern[strcspn(pattern, "\n")] = name[strcspn(name, "\n")] = 0;
		putchar(fnmatch(pattern, name, 0) == 0 ? 'y' : 'n');
	}
	return 0;
}

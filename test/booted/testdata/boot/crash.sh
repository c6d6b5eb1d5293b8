# shellcheck shell=sh
# The real init, after the work has crashed and --exec has failed.
expect "PID and program" "$$ $0" "1 /init"

# With no filter yet, this is the place to see one that allows 32-bit programs.
expect "a 32-bit program runs" "$(32bit)" ran
rm -r /etc/modules-load.d
put /etc/systemd/system.conf '[Manager]' 'SystemCallArchitectures=x86'
expect "and under SystemCallArchitectures=x86" "$(early-sysctl --system-conf --exec sh -c '32bit; grep Seccomp: /proc/self/status' | xargs)" "ran Seccomp: 2"

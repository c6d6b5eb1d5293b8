// A module whose init sleeps, fails and reports as its parameters say.
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/sched/signal.h>

static int nap, deep, killable, fail;
module_param(nap, int, 0);      // milliseconds, which any signal ends
module_param(deep, int, 0);     // seconds, which nothing ends
module_param(killable, int, 0); // seconds, which a fatal signal ends
module_param(fail, int, 0);     // an error number

static int __init begin(void)
{
	bool open = !sigismember(&current->blocked, SIGURG) || !sigismember(&current->blocked, SIGCHLD);
	bool interrupted;

	pr_info("probe: %s begins%s\n", THIS_MODULE->name, open ? " unshielded" : "");
	interrupted = nap && msleep_interruptible(nap);
	if (deep)
		ssleep(deep);
	if (killable && schedule_timeout_killable(killable * HZ))
		interrupted = true;
	pr_info("probe: %s %s\n", THIS_MODULE->name, interrupted ? "interrupted" : "ends");
	return -fail;
}

static void __exit end(void)
{
}

module_init(begin);
module_exit(end);
MODULE_DESCRIPTION("A test module");
MODULE_LICENSE("unspecified"); // the build wants the field

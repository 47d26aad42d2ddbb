/* Faults over a real userfaultfd, served by `warmpool pager` and by two minimal handlers. */
#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "config.h"
#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/bench/pager.h"
#include "test/support/guest.h"
#include "test/support/pager_process.h"
#include "test/support/pattern.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define HOME "home"
#define SNAPSHOT HOME "/snapshot"
#define SOCKET "vm.sock"
#define PAGE (4 * KIB)

enum { PAGES = 16384 };

struct handler {
	const char *name;
	const char *switches; /* of the command, or NULL for a minimal handler */
	bool polls;
	/* For each round, the discarded one too; in microseconds. */
	double medians[CONTEST_ROUNDS_MAX + 1], tails[CONTEST_ROUNDS_MAX + 1];
	double costs[CONTEST_ROUNDS_MAX + 1];
	unsigned rounds;
};

static uint32_t order[PAGES];
static struct guest guest;
static cpu_set_t allowed;
static unsigned handler_processor;

/* Counts among those that the benchmark may use, and makes do with the last. */
static void take_processor(unsigned index)
{
	cpu_set_t set;

	for (size_t processor = 0, seen = 0; processor < CPU_SETSIZE && seen <= index;
	     processor++) {
		if (CPU_ISSET(processor, &allowed)) {
			CPU_ZERO(&set);
			CPU_SET(processor, &set);
			seen++;
		}
	}
	MUST_SYS(sched_setaffinity(0, sizeof set, &set));
}

static void take_handler_processor(void)
{
	take_processor(handler_processor);
}

static void handle_minimally(const void *argument)
{
	const struct handler *handler = argument;
	static _Alignas(PAGE) char page[PAGE];
	int snapshot = open(SNAPSHOT, O_RDONLY | O_CLOEXEC);
	struct uffd_msg fault;

	take_handler_processor();
	MUST_SYS(fcntl(guest.uffd, F_SETFL, handler->polls ? O_NONBLOCK : 0));
	parent_tell(0);
	for (;;) {
		if (handler->polls)
			MUST_SYS(poll(&(struct pollfd){.fd = guest.uffd, .events = POLLIN}, 1, -1));
		if (read(guest.uffd, &fault, sizeof fault) != sizeof fault)
			continue;
		struct uffdio_copy copy = {fault.arg.pagefault.address, (uintptr_t)page,
		                           .len = PAGE};

		MUST_SYS(pread(snapshot, page, PAGE, (off_t)(copy.dst - (uintptr_t)guest.memory)));
		ioctl(guest.uffd, UFFDIO_COPY,
		      &copy); /* a failure shows as a hang or a wrong byte */
	}
}

static struct child start_handler(const struct handler *handler)
{
	struct child child;

	if (handler->switches == NULL) {
		child = child_start(handle_minimally, handler);
		child_hear(&child);
		return child;
	}
	child = pager_start(
	        formatted("-h " HOME " snapshot --socket " SOCKET "%s", handler->switches), "log",
	        take_handler_processor);
	guest_introduce(&guest, SOCKET);
	return child;
}

static uint64_t processor_time(const struct child *child)
{
	clockid_t clock;
	struct timespec time;

	REQUIRE_EQ(clock_getcpuclockid(child->pid, &clock), 0);
	MUST_SYS(clock_gettime(clock, &time));
	return (uint64_t)time.tv_sec * NS_PER_S + (uint64_t)time.tv_nsec;
}

/* A new guest and a new handler. Gives thousands of pages a second. */
static double run_round(void *argument)
{
	static double latencies[PAGES];
	struct handler *handler = argument;

	guest = guest_create(PAGES * PAGE);
	struct child child = start_handler(handler);
	uint64_t used = processor_time(&child), start = clock_now(), before = start;

	for (size_t i = 0; i < PAGES; i++) {
		(void)*(volatile char *)(guest.memory + order[i] * PAGE);
		uint64_t now = clock_now();

		latencies[i] = (double)(now - before) / NS_PER_US;
		before = now;
	}
	used = processor_time(&child) - used;
	handler->costs[handler->rounds] = (double)used / NS_PER_US / PAGES;
	handler->medians[handler->rounds] = median(latencies, PAGES);
	handler->tails[handler->rounds++] = latencies[PAGES * 99 / 100];
	for (size_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(pattern_version(guest.memory + pgno * PAGE, PAGE, pgno), 1);
	child_kill(&child);
	guest_destroy(&guest);
	return PAGES * (double)NS_PER_MS / (double)(before - start);
}

static void set_order(bool is_random)
{
	uint64_t seed = 1;

	for (uint32_t i = 0; i < PAGES; i++) {
		uint64_t other = is_random ? random_below(&seed, i + 1) : i;

		order[i] = order[other];
		order[other] = i;
	}
}

static wp_env *cache_snapshot(void)
{
	wp_env *env;
	wp_file *file;

	MUST_SYS(mkdir(HOME, 0700));
	pattern_create_file(SNAPSHOT, PAGE, PAGES, 1);
	MUST(wp_env_open(HOME, "create,cache_size=128M", &env));
	MUST(wp_file_open(env, "snapshot", "read_only,read_ahead=0", &file));
	pages_require(file, 0, PAGES, 1);
	return env;
}

static double after_first(double *figures, const struct handler *handler)
{
	return median(figures + 1, handler->rounds - 1);
}

static void report_latencies(struct handler *handlers, size_t count)
{
	printf("  %-36s %9s %9s %9s\n", "microseconds a page", "median", "p99", "CPU");
	for (struct handler *each = handlers; each < handlers + count; each++)
		printf("  %-36s %9.2f %9.2f %9.2f\n", each->name, after_first(each->medians, each),
		       after_first(each->tails, each), after_first(each->costs, each));
}

static void judge_latency(const char *name, double ours, double blocking, double polling)
{
	double ratio = ours / (blocking < polling ? blocking : polling);

	printf("  %-36s %9.2f", formatted("%s / the better handler's", name), ratio);
	judge_at_most(ratio, 1);
	putchar('\n');
}

static bool can_page(void)
{
#ifdef PORTABLE_OS
	int error = ENOTSUP;
#else
	int error = guest_try();
#endif

	if (error != 0)
		printf("  Skipped, for want of userfaultfd: %s\n", strerror(error));
	return error == 0;
}

static void compare(unsigned rounds, bool is_random, unsigned processor)
{
	struct handler all[] = {{"read", .polls = false},
	                        {"poll", .polls = true},
	                        {"warmpool", .switches = ""},
	                        {"warmpool --fill", .switches = " --fill"}};
	struct entrant entrants[COUNT(all)];

	if (!can_page())
		return;
	wp_env *env = cache_snapshot();

	MUST_SYS(sched_getaffinity(0, sizeof allowed, &allowed));
	take_processor(0);
	handler_processor = processor;
	set_order(is_random);
	for (size_t i = 0; i < COUNT(all); i++)
		entrants[i] = (struct entrant){all[i].name, run_round, &all[i], 0};
	contest_run(entrants, COUNT(all), rounds, "thousands of pages a second");
	report_latencies(all, COUNT(all));
	const struct entrant *rival = &entrants[entrants[1].median > entrants[0].median];

	contest_judge(&entrants[2], rival, 1);
	if (is_random) {
		judge_latency("median", after_first(all[2].medians, &all[2]),
		              after_first(all[0].medians, &all[0]),
		              after_first(all[1].medians, &all[1]));
		judge_latency("p99", after_first(all[2].tails, &all[2]),
		              after_first(all[0].tails, &all[0]),
		              after_first(all[1].tails, &all[1]));
	} else {
		contest_judge(&entrants[3], rival, 3);
	}
	MUST_SYS(sched_setaffinity(0, sizeof allowed, &allowed));
	MUST(wp_env_close(env));
	tree_remove(HOME);
}

void row_faults(unsigned rounds)
{
	compare(rounds, true, 1);
}

void row_shared(unsigned rounds)
{
	compare(rounds, true, 0);
}

void row_restore(unsigned rounds)
{
	compare(rounds, false, 1);
}

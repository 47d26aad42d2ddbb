/* The benchmarks' common ground. */
#include "test/bench/measure.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#include "test/support/require.h"
#include "test/support/scratch.h"

enum { EXIT_BAD_INPUT = 2 };

static unsigned targets_judged, targets_met;

static const char *file_system_name(void)
{
	struct statfs status;

	MUST_SYS(statfs(".", &status));
	switch ((uint32_t)status.f_type) {
	case TMPFS_MAGIC:
		return "tmpfs";
	case EXT4_SUPER_MAGIC:
		return "ext4";
	case XFS_SUPER_MAGIC:
		return "XFS";
	case BTRFS_SUPER_MAGIC:
		return "Btrfs";
	case OVERLAYFS_SUPER_MAGIC:
		return "overlayfs";
	default:
		return formatted("file system type %#x", (unsigned)status.f_type);
	}
}

void workplace_enter(void)
{
	char path[PATH_MAX];

	setvbuf(stdout, NULL, _IOLBF, 0);
	scratch_enter();
	REQUIRE(getcwd(path, sizeof path) != NULL);
	printf("Homes, regions and data files are in %s (%s).\n", path, file_system_name());
}

uint64_t clock_now(void)
{
	struct timespec now;

	MUST_SYS(clock_gettime(CLOCK_MONOTONIC, &now));
	return (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
}

void clock_sleep_until(uint64_t time)
{
	struct timespec until = {(time_t)(time / NS_PER_S), (long)(time % NS_PER_S)};

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
		continue;
}

uint64_t private_bytes(void)
{
	static const char key[] = "RssAnon:";
	char status[4096] = {0};

	disk_read("/proc/self/status", 0, status, sizeof status - 1);
	const char *line = strstr(status, key);

	REQUIRE(line != NULL);
	return strtoull(line + strlen(key), NULL, 10) * KIB;
}

uint64_t allocated_bytes(const char *pattern, const char *except)
{
	enum { STAT_BLOCK_BYTES = 512 };
	uint64_t total = 0;
	glob_t files;

	REQUIRE_EQ(glob(pattern, 0, NULL, &files), 0);
	for (size_t i = 0; i < files.gl_pathc; i++) {
		struct stat status;

		MUST_SYS(stat(files.gl_pathv[i], &status));
		if (except == NULL || strstr(files.gl_pathv[i], except) == NULL)
			total += (uint64_t)status.st_blocks * STAT_BLOCK_BYTES;
	}
	globfree(&files);
	return total;
}

static int compare_doubles(const void *left, const void *right)
{
	double first = *(const double *)left;
	double second = *(const double *)right;

	return (first > second) - (first < second);
}

double median(double *values, size_t count)
{
	qsort(values, count, sizeof *values, compare_doubles);
	return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

void reject_input(const char *format, ...)
{
	va_list arguments;

	fprintf(stderr, "%s: ", program_invocation_short_name);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	exit(EXIT_BAD_INPUT);
}

static void judge(const char *relation, double target, bool is_met)
{
	targets_judged++;
	targets_met += is_met;
	printf("  target %s %g: %s", relation, target, is_met ? "met" : "MISSED");
}

void judge_at_least(double figure, double target)
{
	judge(">=", target, figure >= target);
}

void judge_at_most(double figure, double target)
{
	judge("<=", target, figure <= target);
}

void judge_under(double figure, double target)
{
	judge("<", target, figure < target);
}

void judge_sum_up(void)
{
	if (targets_judged > 0)
		printf("\n%u of %u targets met.\n", targets_met, targets_judged);
}

#include "util/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { FIRST_DELAY_MS = 400, INTERVAL_MS = 100, FIGURE_COLUMNS = 24, USUAL_COLUMNS = 80 };

static struct {
	const char *label; /* NULL if nothing is to be shown */
	uint64_t total, next_at;
	int columns_drawn;
} line;

static uint64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void progress_begin(const char *label, uint64_t total)
{
	uint64_t next_at = line.next_at != 0 ? line.next_at : now_ms() + FIRST_DELAY_MS;

	line.label = isatty(STDERR_FILENO) ? label : NULL;
	line.total = total;
	line.next_at = next_at;
}

/* A line that wrapped could not be drawn over. */
static size_t room_for_label(void)
{
	struct winsize size;
	size_t columns = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col != 0
	                         ? size.ws_col
	                         : USUAL_COLUMNS;

	return columns > FIGURE_COLUMNS ? columns - FIGURE_COLUMNS : 0;
}

void progress_show(uint64_t done)
{
	if (line.label == NULL || now_ms() < line.next_at)
		return;
	size_t length = strlen(line.label), room = room_for_label();

	line.next_at = now_ms() + INTERVAL_MS;
	progress_wipe();
	for (const char *at = line.label + (length > room ? length - room : 0); *at != '\0'; at++) {
		fputc(*at >= ' ' && *at <= '~' ? *at : '?', stderr); /* so each takes one column */
		line.columns_drawn++;
	}
	if (line.total != 0)
		line.columns_drawn +=
		        fprintf(stderr, ": %.0f%%", 100 * (double)done / (double)line.total);
	else
		line.columns_drawn += fprintf(stderr, ": %" PRIu64, done);
	fflush(stderr);
}

void progress_wipe(void)
{
	if (line.columns_drawn == 0)
		return;
	fprintf(stderr, "\r%*s\r", line.columns_drawn, "");
	fflush(stderr);
	line.columns_drawn = 0;
}

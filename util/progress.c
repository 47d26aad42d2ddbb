#include "util/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "util/clock.h"

#define FIRST_DELAY_S 0.4
#define INTERVAL_S 0.1

enum { FIGURE_COLUMNS = 24, USUAL_COLUMNS = 80 };

static struct {
	const char *label; /* NULL if nothing is to be shown */
	uint64_t total;
	double next_at;
	int columns_drawn;
} line;

void progress_begin(const char *label, uint64_t total)
{
	line.label = isatty(STDERR_FILENO) ? label : NULL;
	line.total = total;
	if (line.next_at == 0)
		line.next_at = seconds_now() + FIRST_DELAY_S;
}

void progress_begin_beside_output(const char *label, uint64_t total)
{
	progress_begin(isatty(STDOUT_FILENO) ? NULL : label, total);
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
	if (line.label == NULL || seconds_now() < line.next_at)
		return;
	size_t length = strlen(line.label), room = room_for_label();

	line.next_at = seconds_now() + INTERVAL_S;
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

/* Draws a scene. Names come last on their lines, since a narrow terminal cuts them. */
#include <inttypes.h>
#include <langinfo.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/counter.h"
#include "util/text.h"
#include "util/top/scene.h"

enum { LEVELS = 8, CHART_MARGIN = 20, BAR_MARGIN = 28, BAR_MAX = 50 };

struct canvas {
	const struct scene *scene;
	WINDOW *sheet;
	int columns;
};

static double gauge(const struct canvas *canvas, const char *name)
{
	return (double)counter_named(canvas->scene->sample.counters, name);
}

static const char *block_of(int level)
{
	static const char *const blocks[LEVELS + 1] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
	static const char *const letters[LEVELS + 1] = {" ", "_", ".", "-", "=",
	                                                "+", "*", "%", "#"};

	return (strcmp(nl_langinfo(CODESET), "UTF-8") == 0 ? blocks : letters)[level];
}

static void draw_text(const struct canvas *canvas, const char *text)
{
	char *escaped = text_as_printed(text, false);

	wprintw(canvas->sheet, "%s\n", escaped != NULL ? escaped : "");
	free(escaped);
}

static void draw_heading(const struct canvas *canvas, const char *heading)
{
	wattron(canvas->sheet, A_REVERSE);
	wprintw(canvas->sheet, "%-*s", canvas->columns, heading);
	wattroff(canvas->sheet, A_REVERSE);
	waddch(canvas->sheet, '\n');
}

static void draw_ratio(const struct canvas *canvas, double percent)
{
	if (percent < 0)
		wprintw(canvas->sheet, "%6s ", "-");
	else
		wprintw(canvas->sheet, "%5.1f%% ", percent);
}

/* The newest is at the right. A rate is scaled to the greatest that is in sight. */
static void draw_series(const struct canvas *canvas, enum series series, const char *label)
{
	const struct scene *scene = canvas->scene;
	const double *history = scene->history[series];
	int room = canvas->columns > CHART_MARGIN ? canvas->columns - CHART_MARGIN : 0;
	uint64_t width = room < HISTORY ? (uint64_t)room : HISTORY;
	uint64_t first = scene->looks > width ? scene->looks - width : 0;
	double latest = scene->looks != 0 ? history[(scene->looks - 1) % HISTORY] : -1;
	double top = series == SERIES_HIT_RATIO ? 100 : 0;
	char text[FIGURE_SIZE];

	wprintw(canvas->sheet, "%-12s", label);
	if (series == SERIES_HIT_RATIO || latest < 0)
		draw_ratio(canvas, latest);
	else
		wprintw(canvas->sheet, "%6s ", figure(latest, 1000, text));
	for (uint64_t look = first; look < scene->looks; look++)
		top = history[look % HISTORY] > top ? history[look % HISTORY] : top;
	for (uint64_t look = first; look < scene->looks; look++) {
		double value = history[look % HISTORY];

		waddstr(canvas->sheet,
		        block_of(value > 0 ? 1 + (int)((LEVELS - 0.5) * value / top) : 0));
	}
	waddch(canvas->sheet, '\n');
}

/* `whole` is 0 if there is no limit. */
static void draw_bar(const struct canvas *canvas, const char *label, double part, double whole,
                     unsigned base)
{
	int width = canvas->columns - BAR_MARGIN < BAR_MAX ? canvas->columns - BAR_MARGIN : BAR_MAX;
	char text[FIGURE_SIZE];

	wprintw(canvas->sheet, "%-12s%6s ", label, figure(part, base, text));
	if (whole > 0) {
		wprintw(canvas->sheet, "/ %-6s", figure(whole, base, text));
		for (int column = 0; column < width; column++)
			waddstr(canvas->sheet,
			        column < width * part / whole ? block_of(LEVELS) : ".");
	}
	waddch(canvas->sheet, '\n');
}

static void draw_tiers(const struct canvas *canvas)
{
	static const struct {
		const char *label, *part, *whole;
	} tiers[] = {{"frames", "resident_bytes", "cache_size"},
	             {"  hot", "hot_bytes", "cache_size"},
	             {"compressed", "compressed_bytes", "compressed_size"},
	             {"spilled", "spill_bytes", "spill_size"},
	             {"versions", "retained_bytes", "retention_size"}};

	draw_heading(canvas, "TIER         BYTES");
	for (size_t i = 0; i < sizeof tiers / sizeof *tiers; i++)
		draw_bar(canvas, tiers[i].label, gauge(canvas, tiers[i].part),
		         gauge(canvas, tiers[i].whole), 1024);
}

static void draw_warmth(const struct canvas *canvas)
{
	static const char *const names[] = {"warmth_0", "warmth_1", "warmth_2", "warmth_3"};

	draw_heading(canvas, "WARMTH       PAGES");
	for (size_t i = 0; i < sizeof names / sizeof *names; i++)
		draw_bar(canvas, strchr(names[i], '_') + 1, gauge(canvas, names[i]),
		         gauge(canvas, "resident_pages"), 1000);
}

static void draw_rest(const struct canvas *canvas, size_t shown, size_t all)
{
	if (all > shown)
		wprintw(canvas->sheet, "and %zu more\n", all - shown);
}

static void draw_files(const struct canvas *canvas)
{
	const struct scene *scene = canvas->scene;
	char cached[FIGURE_SIZE], dirty[FIGURE_SIZE], gets[FIGURE_SIZE];

	draw_heading(canvas, "CACHED  DIRTY GETS/S   HIT% FILE");
	for (const struct file_row *row = scene->files; row < scene->files + scene->file_count;
	     row++) {
		wprintw(canvas->sheet, "%6s %6s %6s ",
		        figure((double)row->resident_bytes, 1024, cached),
		        figure((double)row->dirty_pages, 1000, dirty),
		        figure(row->get_rate, 1000, gets));
		draw_ratio(canvas, row->hit_ratio);
		draw_text(canvas, row->name);
	}
	draw_rest(canvas, scene->file_count, scene->files_in_all);
}

static void draw_processes(const struct canvas *canvas)
{
	const struct scene *scene = canvas->scene;
	char retained[FIGURE_SIZE];

	draw_heading(canvas, "    PID STATE THREADS FILES  PINS  TXNS RETAINS");
	for (const struct process_row *row = scene->processes;
	     row < scene->processes + scene->process_count; row++)
		wprintw(canvas->sheet, "%7ld %-5s %7u %5u %5zu %5u %7s\n", row->info.pid,
		        row->info.is_alive ? "alive" : "dead", row->info.threads,
		        row->info.open_files, row->info.pin_count, row->txns,
		        figure((double)row->retained_bytes, 1024, retained));
	draw_rest(canvas, scene->process_count, scene->processes_in_all);
}

int scene_draw(const struct scene *scene, WINDOW *sheet, int columns)
{
	const struct canvas canvas = {scene, sheet, columns};

	werase(sheet);
	waddstr(sheet, "q quits, arrows scroll: ");
	draw_text(&canvas, scene->home);
	if (scene->trouble[0] != '\0')
		draw_text(&canvas, scene->trouble);
	draw_series(&canvas, SERIES_HIT_RATIO, "hit ratio");
	draw_series(&canvas, SERIES_GETS, "gets/s");
	draw_series(&canvas, SERIES_EVICTIONS, "evictions/s");
	draw_series(&canvas, SERIES_READS, "reads/s");
	draw_series(&canvas, SERIES_WRITES, "writes/s");
	draw_warmth(&canvas);
	draw_tiers(&canvas);
	draw_files(&canvas);
	draw_processes(&canvas);
	return getcury(sheet);
}

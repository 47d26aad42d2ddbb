/* warmpool stat --map: a picture of which parts of a file are cached, warm and dirty. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "util/locate.h"
#include "util/output.h"
#include "util/sample.h"
#include "util/stat/stat.h"
#include "util/text.h"

enum { COLUMNS_MAX = 64, COLUMNS_MIN = 8, ROWS_MAX = 16, MARGIN = 9 };
enum shade { ABSENT, SPARSE, CACHED, WARM, DIRTY, SHADES };

static const struct {
	char mark;
	const char *colour, *words;
} shades[SHADES] = {
        [ABSENT] = {'.', "2", "not cached"},        [SPARSE] = {'-', "36", "under half cached"},
        [CACHED] = {'=', "32", "cached"},           [WARM] = {'#', "33", "mostly warm"},
        [DIRTY] = {'D', "1;31", "has dirty pages"},
};

struct cell {
	uint64_t cached, warm, dirty;
};

struct map {
	struct known_file file;
	uint64_t pages, pages_of_cell;
	size_t columns;
	bool has_colour;
	struct cell total, cells[ROWS_MAX * COLUMNS_MAX];
};

static void count(struct cell *cell, const wp_buffer_info *buffer)
{
	cell->cached++;
	cell->warm += buffer->warmth > 0 || buffer->flags & WP_BUFFER_WIRED;
	cell->dirty += (buffer->flags & WP_BUFFER_DIRTY) != 0;
}

static int add_buffer(const wp_buffer_info *buffer, void *argument)
{
	struct map *map = argument;

	if (buffer->file_id == map->file.id && buffer->pgno < map->pages &&
	    !(buffer->flags & WP_BUFFER_LOADING)) {
		count(&map->cells[buffer->pgno / map->pages_of_cell], buffer);
		count(&map->total, buffer);
	}
	return 0;
}

static enum shade shade_of(const struct map *map, size_t index)
{
	const struct cell *cell = &map->cells[index];
	uint64_t left = map->pages - index * map->pages_of_cell;
	uint64_t pages = left < map->pages_of_cell ? left : map->pages_of_cell;

	if (cell->dirty != 0 || cell->cached == 0)
		return cell->dirty != 0 ? DIRTY : ABSENT;
	return 2 * cell->warm > pages ? WARM : 2 * cell->cached >= pages ? CACHED : SPARSE;
}

static void print_mark(const struct map *map, enum shade shade)
{
	if (map->has_colour)
		printf("\033[%sm%c\033[m", shades[shade].colour, shades[shade].mark);
	else
		putchar(shades[shade].mark);
}

static void print_rows(const struct map *map)
{
	char offset[FIGURE_SIZE];

	for (size_t index = 0; index * map->pages_of_cell < map->pages; index++) {
		if (index % map->columns == 0)
			printf("\n%*s ", MARGIN - 2,
			       figure((double)(index * map->pages_of_cell * map->file.page_size),
			              1024, offset));
		print_mark(map, shade_of(map, index));
	}
	fputs(map->pages != 0 ? "\n\n" : "\n", stdout);
}

static void print_map(const struct map *map, const char *name)
{
	text_print(stdout, name);
	printf(": %" PRIu64 " pages of %zu bytes, %" PRIu64 " for each mark\n", map->pages,
	       map->file.page_size, map->pages_of_cell);
	printf("%" PRIu64 " cached, %" PRIu64 " warm, %" PRIu64 " dirty\n", map->total.cached,
	       map->total.warm, map->total.dirty);
	print_rows(map);
	for (enum shade shade = 0; shade < SHADES; shade++) {
		print_mark(map, shade);
		printf(" %s%s", shades[shade].words,
		       shade + 1 == SHADES || map->columns < COLUMNS_MAX ? "\n" : "  ");
	}
}

static void fit_to_terminal(struct map *map)
{
	const char *terminal = getenv("TERM"), *no_colour = getenv("NO_COLOR");
	struct winsize size;
	size_t width = ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 ? size.ws_col : 0;

	map->columns = COLUMNS_MAX;
	while (width != 0 && map->columns > COLUMNS_MIN && map->columns + MARGIN > width)
		map->columns /= 2;
	map->has_colour = isatty(STDOUT_FILENO) && terminal != NULL &&
	                  strcmp(terminal, "dumb") != 0 &&
	                  (no_colour == NULL || *no_colour == '\0');
}

enum status statistics_print_map(const struct request *request, wp_env *env)
{
	const char *name = request->switches[SWITCH_MAP];
	struct map map = {.pages_of_cell = 1};
	enum status status = known_by_name(request, env, name, &map.file);

	if (status != STATUS_OK)
		return status;
	if (map.file.id == 0) {
		text_print(stdout, name);
		puts(": none of it is cached");
		return STATUS_OK;
	}
	fit_to_terminal(&map);
	map.pages = (map.file.size + map.file.page_size - 1) / map.file.page_size;
	while (map.pages > map.pages_of_cell * map.columns * ROWS_MAX)
		map.pages_of_cell *= 2;
	status = check(wp_env_list_buffers(env, add_buffer, &map));
	if (status == STATUS_OK)
		print_map(&map, name);
	return status;
}

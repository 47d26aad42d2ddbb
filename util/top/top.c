/* warmpool top: a live view of the cache. */
#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/attach.h"
#include "util/clock.h"
#include "util/output.h"
#include "util/signals.h"
#include "util/top/scene.h"

enum { COLUMNS_A_STEP = 16, COLUMNS_DRAWN_MAX = 512 };

struct screen {
	WINDOW *sheet;
	int top, left; /* of the part that is in sight */
};

static volatile sig_atomic_t is_stopping;

static void on_stop_signal(int number)
{
	(void)number;
	is_stopping = 1;
}

static int clamp(int value, int most)
{
	return value > most ? (most > 0 ? most : 0) : value > 0 ? value : 0;
}

static void show(struct screen *screen, const struct scene *scene)
{
	int columns = clamp(COLS, COLUMNS_DRAWN_MAX);
	int rows = scene_draw(scene, screen->sheet, columns);

	screen->top = clamp(screen->top, rows - LINES);
	screen->left = clamp(screen->left, NAME_SIZE);
	erase();
	wnoutrefresh(stdscr);
	prefresh(screen->sheet, screen->top, screen->left, 0, 0, LINES - 1, columns - 1);
}

/* Then getch() no longer waits. */
static bool terminal_has_gone(void)
{
	struct pollfd input = {.fd = STDIN_FILENO};

	return poll(&input, 1, 0) > 0 && input.revents & (POLLHUP | POLLERR | POLLNVAL);
}

/* Shows the scene until the time is up. False to quit. */
static bool follow_keys(struct screen *screen, const struct scene *scene, double until)
{
	do {
		show(screen, scene);
		timeout(clamp((int)(1000 * (until - seconds_now())) + 1, INT32_MAX));
		int key = is_stopping ? ERR : getch(); /* a signal ends its wait */

		if (key == 'q' || key == 'Q' || is_stopping || terminal_has_gone())
			return false;
		screen->top += (key == KEY_DOWN || key == 'j') - (key == KEY_UP || key == 'k') +
		               LINES * ((key == KEY_NPAGE || key == ' ') - (key == KEY_PPAGE));
		screen->left += COLUMNS_A_STEP * ((key == KEY_RIGHT) - (key == KEY_LEFT));
	} while (seconds_now() < until);
	return true;
}

/* It attaches each time, so as to follow a region that is rebuilt or removed. */
static void look_again(struct scene *scene)
{
	wp_env *env;

	if (wp_env_open(scene->home, "read_only", &env) != 0) {
		snprintf(scene->trouble, sizeof scene->trouble, "%s", wp_errmsg());
		return;
	}
	scene_update(scene, env);
	wp_env_close(env);
}

/* NULL unless the terminal's cursor can be moved about. */
static SCREEN *open_terminal(void)
{
	SCREEN *terminal = newterm(NULL, stdout, stdin);

	if (terminal == NULL || tigetstr("cup") != NULL)
		return terminal;
	endwin();
	delscreen(terminal);
	return NULL;
}

static enum status watch(struct scene *scene, double seconds)
{
	setlocale(LC_CTYPE, "");
	catch_stop_signals(on_stop_signal);
	SCREEN *terminal = open_terminal();

	if (terminal == NULL) {
		report("top cannot drive this terminal; set TERM, or use `warmpool stat -i 1`");
		return STATUS_FAILED;
	}
	struct screen screen = {.sheet = newpad(SHEET_ROWS, SHEET_COLUMNS)};

	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	while (screen.sheet != NULL && follow_keys(&screen, scene, seconds_now() + seconds))
		look_again(scene);
	endwin();
	delscreen(terminal);
	return screen.sheet != NULL ? STATUS_OK : report_no_memory();
}

static enum status run_top(const struct request *request)
{
	static struct scene scene;
	double seconds;
	wp_env *env;
	enum status status = sample_interval(request, &seconds);

	if (status == STATUS_OK)
		status = attach_env(request, ATTACH_INSPECT, request->switches[SWITCH_OPTIONS],
		                    &env);
	if (status != STATUS_OK)
		return status;
	scene.home = request->switches[SWITCH_HOME];
	scene_update(&scene, env);
	wp_env_close(env);
	if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
		return report_misuse(
		        request->subcommand,
		        "top needs a terminal; `warmpool stat -i 1` prints rates to a pipe");
	return watch(&scene, seconds);
}

const struct subcommand top_subcommand = {
        .name = "top",
        .summary = "watch the cache in a terminal",
        .description =
                "Shows the hit ratio, evictions and I/O over time, how warm the pages are, the\n"
                "tiers, the files that have most cached, and the processes. Reads and writes are\n"
                "of pages. The arrows and the page keys scroll, and q quits. It takes no lock and\n"
                "needs only read access to HOME.\n",
        .examples = "  warmpool top -h /srv/db\n"
                    "  warmpool top -h /srv/db -i 0.2\n",
        .switches = SWITCH_BIT(SWITCH_INTERVAL),
        .run = run_top,
};

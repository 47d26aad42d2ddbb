#include "test/support/require.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <warmpool.h>

enum { TEXT_MAX = 1024, TEXTS_KEPT = 8 };

static void (*reporter)(const char *text);
static pid_t reporting_process;

void require_report_through(void (*report)(const char *text))
{
	reporter = report;
	reporting_process = getpid();
}

const char *formatted(const char *format, ...)
{
	static _Thread_local char texts[TEXTS_KEPT][TEXT_MAX];
	static _Thread_local unsigned made;
	char *text = texts[made++ % TEXTS_KEPT];
	va_list arguments;

	va_start(arguments, format);
	int length = vsnprintf(text, TEXT_MAX, format, arguments);
	va_end(arguments);
	REQUIRE_LE(length, TEXT_MAX - 1);
	return text;
}

void require_failed(const char *file, int line, const char *format, ...)
{
	char text[2 * TEXT_MAX];
	size_t place = (size_t)snprintf(text, TEXT_MAX, "%.900s:%d: ", file, line);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text + place, sizeof text - place, format, arguments);
	va_end(arguments);
	if (reporter != NULL && getpid() == reporting_process)
		reporter(text);
	fprintf(stderr, "process %ld: %s\n", (long)getpid(), text);
	_exit(EXIT_FAILURE);
}

void require_system_failed(const char *file, int line, const char *call)
{
	require_failed(file, line, "%s: %s", call, strerror(errno));
}

void forget_message(void)
{
	wp_set_errmsg(0, "");
}

void require_result(const char *file, int line, const char *call, int result, int expected)
{
	if (result != expected)
		require_failed(file, line, "%s gave %d, not %d: %s", call, result, expected,
		               result == 0 ? "it succeeded" : wp_errmsg());
	if (wp_errmsg()[0] == '\0' || strcmp(wp_errmsg(), wp_strerror(0)) == 0)
		require_failed(file, line, "%s gave %d without a message", call, result);
}

void require_message(const char *file, int line, const char *words)
{
	if (strcasestr(wp_errmsg(), words) == NULL)
		require_failed(file, line, "no \"%s\" in the message \"%s\"", words, wp_errmsg());
}

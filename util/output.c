/* Messages on standard error, and the fate of standard output. */
#include "util/output.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <warmpool.h>

#include "util/progress.h"
#include "util/text.h"

__attribute__((format(printf, 1, 0))) static void begin_message(const char *format,
                                                                va_list arguments)
{
	char *message;

	progress_wipe();
	fputs("warmpool: ", stderr);
	if (vasprintf(&message, format, arguments) < 0) {
		fputs(strerror(ENOMEM), stderr);
		return;
	}
	text_print(stderr, message);
	free(message);
}

void report(const char *format, ...)
{
	va_list arguments;

	flockfile(stderr); /* a pager's threads report side by side */
	va_start(arguments, format);
	begin_message(format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	funlockfile(stderr);
}

enum status report_misuse(const struct subcommand *subcommand, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	begin_message(format, arguments);
	va_end(arguments);
	if (subcommand != NULL)
		fprintf(stderr, "; see `warmpool %s --help`\n", subcommand->name);
	else
		fputs("; see `warmpool --help`\n", stderr);
	return STATUS_USAGE;
}

enum status report_no_memory(void)
{
	report("%s", strerror(ENOMEM));
	return STATUS_FAILED;
}

enum status status_of(int result)
{
	switch (result) {
	case 0:
		return STATUS_OK;
	case WP_DAMAGED:
		return STATUS_DAMAGED;
	case EBUSY:
	case WP_TIMEOUT:
		return STATUS_BUSY;
	default:
		return STATUS_FAILED;
	}
}

enum status check(int result)
{
	if (result != 0)
		report("%s", wp_errmsg());
	return status_of(result);
}

enum status check_about(const char *name, int result)
{
	if (result != 0)
		report("%s: %s", name, wp_errmsg());
	return status_of(result);
}

bool output_is_lost(void)
{
	return ferror(stdout) != 0;
}

/* Call this while errno is still that of the last write. */
static enum status output_status(void)
{
	static bool reported;

	if (!output_is_lost())
		return STATUS_OK;
	/* A reader that has seen enough, such as head(1), is no news to the user. */
	if (!reported && errno != EPIPE)
		report("cannot write to standard output: %s", strerror(errno));
	reported = true;
	return STATUS_FAILED;
}

enum status output_write(const void *bytes, size_t length)
{
	fwrite(bytes, 1, length, stdout);
	return output_status();
}

enum status output_flush(void)
{
	fflush(stdout);
	return output_status();
}

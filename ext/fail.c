#include "ext/fail.h"

#include <stdarg.h>
#include <stdio.h>

enum { TEXT_SIZE = 2048 };

void ext_record_failure(int code, const char *format, ...)
{
	char text[TEXT_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	wp_set_errmsg(code, text);
}

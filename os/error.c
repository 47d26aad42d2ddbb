/*
 * The message is on the heap, because the library's thread-local storage comes out of the small
 * static reserve that dlopen() has.
 */
#include "os/error.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t message_key;
static bool has_key;
static _Thread_local int last_code;

static void create_key(void)
{
	has_key = pthread_key_create(&message_key, free) == 0;
}

static char *own_message(void)
{
	pthread_once(&key_once, create_key);
	return has_key ? pthread_getspecific(message_key) : NULL;
}

static void keep_message(const char *text)
{
	char *message = own_message();

	if (message == NULL) {
		message = has_key ? malloc(MESSAGE_SIZE) : NULL;
		if (message == NULL || pthread_setspecific(message_key, message) != 0) {
			free(message);
			return;
		}
	}
	memcpy(message, text, strlen(text) + 1);
}

/* The middle of an overlong text goes, since the cause and the advice come last. */
static void abridge(char *text)
{
	const size_t half = MESSAGE_SIZE / 2 - 4;
	size_t length = strlen(text);

	if (length < MESSAGE_SIZE)
		return;
	memset(text + half, '.', 3);
	memmove(text + half + 3, text + length - half, half + 1);
}

void error_record(int code, int cause, const char *format, ...)
{
	char text[10 * MESSAGE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	if (cause != 0) {
		size_t length = strlen(text);

		snprintf(text + length, sizeof text - length, ": %s", wp_strerror(cause));
	}
	abridge(text);
	last_code = code;
	keep_message(text);
}

void first_error_note(struct first_error *first, int code)
{
	if (code == 0 || first->code != 0)
		return;
	first->code = code;
	snprintf(first->message, sizeof first->message, "%s", wp_errmsg());
}

int first_error_report(const struct first_error *first)
{
	return first->code == 0 ? 0 : FAILURE(first->code, "%s", first->message);
}

const char *wp_errmsg(void)
{
	const char *message = own_message();

	return message != NULL ? message : wp_strerror(last_code);
}

const char *wp_strerror(int code)
{
	switch (code) {
	case 0:
		return "No error";
	case WP_NOTFOUND:
		return "Not found";
	case WP_CONFLICT:
		return "Another writer came first";
	case WP_CACHE_FULL:
		return "Every frame is pinned or cannot be written back";
	case WP_TIMEOUT:
		return "A live process did not let go in time";
	case WP_DAMAGED:
		return "Data or a structure is damaged";
	case WP_VERSION_MISMATCH:
		return "The format is of another version or word size";
	case WP_NEEDS_HOOK:
		return "This process lacks a hook that the file needs";
	case WP_EXPIRED:
		return "The snapshot was given up, because it retained too much";
	default:
		return code > 0 ? strerror(code) : "Unknown error";
	}
}

int wp_set_errmsg(int code, const char *text)
{
	return FAILURE(code, "%s", text != NULL ? text : wp_strerror(code));
}

#include "util/pager/message.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <jansson.h>

enum { DEFAULT_PAGE_SIZE = 4096 };

/*
 * Numbers are read as doubles, since Jansson would refuse a whole message for a large integer in a
 * field that we ignore. Below this they are exact.
 */
#define NUMBER_LIMIT 0x1p53

bool message_refuse(struct message *message, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message->refusal, sizeof message->refusal, format, arguments);
	va_end(arguments);
	return false;
}

static bool read_number(struct message *message, const json_t *region, const char *name,
                        uint64_t *number)
{
	const json_t *field = json_object_get(region, name);
	double value = json_number_value(field);

	if (field == NULL)
		return message_refuse(message, "region %zu has no \"%s\"", message->range_count,
		                      name);
	if (!json_is_number(field) || value < 0 || value >= NUMBER_LIMIT ||
	    value != (double)(uint64_t)value)
		return message_refuse(message,
		                      "\"%s\" of region %zu is not a whole number below 2^53", name,
		                      message->range_count);
	*number = (uint64_t)value;
	return true;
}

/* page_size_kib is the older name, and is in bytes too. */
static bool read_page_size(struct message *message, const json_t *region, uint64_t *size)
{
	bool has_old = json_object_get(region, "page_size_kib") != NULL;
	uint64_t old = DEFAULT_PAGE_SIZE;

	if (has_old && !read_number(message, region, "page_size_kib", &old))
		return false;
	*size = old;
	if (json_object_get(region, "page_size") != NULL &&
	    !read_number(message, region, "page_size", size))
		return false;
	return !has_old || *size == old ||
	       message_refuse(message,
	                      "\"page_size\" and \"page_size_kib\" of region %zu differ; both are "
	                      "in bytes",
	                      message->range_count);
}

static bool read_region(struct message *message, const json_t *region, wp_pager_range *range)
{
	if (!json_is_object(region))
		return message_refuse(message, "region %zu is not an object", message->range_count);
	return read_number(message, region, "base_host_virt_addr", &range->address) &&
	       read_number(message, region, "size", &range->size) &&
	       read_number(message, region, "offset", &range->offset) &&
	       read_page_size(message, region, &range->page_size);
}

static bool read_regions(struct message *message, const json_t *regions)
{
	size_t count = json_array_size(regions);

	if (count == 0)
		return message_refuse(message, "the message has no regions");
	wp_pager_range *ranges = calloc(count, sizeof *ranges);

	if (ranges == NULL)
		return message_refuse(message, "there is no memory for %zu regions", count);
	for (size_t i = 0; i < count; message->range_count = ++i) {
		if (!read_region(message, json_array_get(regions, i), &ranges[i])) {
			free(ranges);
			return false;
		}
	}
	message->ranges = ranges;
	return true;
}

static bool parse(struct message *message)
{
	json_error_t error;
	json_t *regions = json_loadb(
	        message->text, message->length,
	        JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, &error);

	if (regions == NULL)
		return message_refuse(message, "the message is not JSON: %s, at byte %d",
		                      error.text, error.position);
	bool is_read = read_regions(message, regions);

	json_decref(regions);
	return is_read;
}

/*
 * Nothing says how long the message is, and a parser cannot tell one that is cut within a word from
 * one that is wrong. So its end is found by counting brackets.
 */
static bool add_byte(struct message *message, char byte)
{
	if (message->length == MESSAGE_MAX)
		return message_refuse(message, "the message is longer than %d bytes", MESSAGE_MAX);
	message->text[message->length++] = byte;
	if (message->is_in_string) {
		message->is_in_string = message->is_escaped || byte != '"';
		message->is_escaped = !message->is_escaped && byte == '\\';
		return true;
	}
	if (byte == ' ' || byte == '\t' || byte == '\n' || byte == '\r')
		return true;
	if (message->ranges != NULL)
		return message_refuse(message, "the message goes on after its array");
	if (message->depth == 0 && byte != '[')
		return message_refuse(message, "the message is not a JSON array");
	message->is_in_string = byte == '"';
	if (byte == '[' || byte == '{')
		message->depth++;
	return (byte != ']' && byte != '}') || --message->depth > 0 || parse(message);
}

bool message_add(struct message *message, const char *bytes, size_t length)
{
	bool is_sound = message->refusal[0] == '\0';

	for (size_t i = 0; i < length && is_sound; i++)
		is_sound = add_byte(message, bytes[i]);
	return is_sound;
}

void message_clear(struct message *message)
{
	free(message->ranges);
	message->ranges = NULL;
}

/* Makes arbitrary bytes fit to show. The result does not depend on the locale. */
#include "util/text.h"

#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static const char named_bytes[] = "\t\n\r\\";
static const char byte_names[] = "tnr\\";

/* The length of the UTF-8 sequence that `text` starts with, or 0 if it is malformed. */
static size_t decode(const char *text, const char *end, uint32_t *character)
{
	static const uint32_t least_for_length[] = {0, 0, 0x80, 0x800, 0x10000};
	const unsigned char *bytes = (const unsigned char *)text;
	size_t length;

	*character = bytes[0];
	if (bytes[0] < 0x80)
		return 1;
	if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
		return 0;
	length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
	if (length > (size_t)(end - text))
		return 0;
	*character &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		*character = *character << 6 | (bytes[i] & 0x3fU);
	}
	if (*character < least_for_length[length] || *character > 0x10ffff)
		return 0;
	return *character >= 0xd800 && *character <= 0xdfff ? 0 : length;
}

/*
 * C0 and C1 controls, line and paragraph separators, changes of direction, the byte-order mark, and
 * the two that XML forbids.
 */
static bool is_control(uint32_t character)
{
	return character < 0x20 || (character >= 0x7f && character <= 0x9f) ||
	       (character >= 0x2028 && character <= 0x202e) ||
	       (character >= 0x2066 && character <= 0x2069) || character == 0xfeff ||
	       character == 0xfffe || character == 0xffff;
}

static void print_bytes(FILE *stream, const char *text, const char *end, bool escapes_backslash)
{
	while (text < end) {
		uint32_t character;
		size_t length = decode(text, end, &character);

		if (length == 0 || is_control(character) ||
		    (escapes_backslash && character == '\\')) {
			fprintf(stream, "\\x%02x", (unsigned char)*text++);
		} else {
			fwrite(text, 1, length, stream);
			text += length;
		}
	}
}

void text_print(FILE *stream, const char *text)
{
	print_bytes(stream, text, text + strlen(text), false);
}

void text_print_escaped(FILE *stream, const char *bytes, size_t length)
{
	if (length > 0)
		print_bytes(stream, bytes, bytes + length, true);
}

char *text_as_printed(const char *text, bool escapes_backslash)
{
	char *copy = NULL;
	size_t length;
	FILE *stream = open_memstream(&copy, &length);

	if (stream == NULL)
		return NULL;
	print_bytes(stream, text, text + strlen(text), escapes_backslash);
	if (fclose(stream) == 0)
		return copy;
	free(copy);
	return NULL;
}

static size_t plain_length(const char *bytes, size_t length)
{
	size_t plain = 0;

	while (plain < length) {
		uint32_t character;
		size_t step = decode(bytes + plain, bytes + length, &character);

		if (step == 0 || is_control(character) || character == '\\')
			break;
		plain += step;
	}
	return plain;
}

static void print_short_escape(FILE *stream, char byte)
{
	static const char digits[] = "0123456789abcdef";
	const char *named = byte != '\0' ? strchr(named_bytes, byte) : NULL;

	putc_unlocked('\\', stream);
	if (named != NULL) {
		putc_unlocked(byte_names[named - named_bytes], stream);
		return;
	}
	putc_unlocked('x', stream);
	putc_unlocked(digits[(unsigned char)byte >> 4], stream);
	putc_unlocked(digits[byte & 0xf], stream);
}

void text_print_field(FILE *stream, const char *bytes, size_t length)
{
	while (length > 0) {
		size_t plain = plain_length(bytes, length);

		if (plain > 0)
			fwrite(bytes, 1, plain, stream);
		else
			print_short_escape(stream, bytes[plain++]);
		bytes += plain;
		length -= plain;
	}
}

bool text_is_utf8(const char *text)
{
	const char *end = text + strlen(text);
	uint32_t character;

	for (size_t step; text < end; text += step)
		if ((step = decode(text, end, &character)) == 0)
			return false;
	return true;
}

bool text_unescape(char *text, size_t *length)
{
	char *to = text + strcspn(text, "\\");

	for (const char *from = to; *from != '\0'; from++) {
		const char *name;

		if (*from != '\\') {
			*to++ = *from;
			continue;
		}
		name = *++from != '\0' ? strchr(byte_names, *from) : NULL;
		if (name != NULL) {
			*to++ = named_bytes[name - byte_names];
		} else if (*from == 'x' && isxdigit((unsigned char)from[1]) &&
		           isxdigit((unsigned char)from[2])) {
			*to++ = (char)strtoul((char[]){from[1], from[2], '\0'}, NULL, 16);
			from += 2;
		} else if (*from != '&') {
			return false;
		}
	}
	*to = '\0';
	*length = (size_t)(to - text);
	return true;
}

char *text_as_utf8(const char *text)
{
	static const char replacement[] = "\xef\xbf\xbd";
	const char *text_end = text + strlen(text);
	char *copy = malloc(strlen(text) * strlen(replacement) + 1);
	char *end = copy;

	if (copy == NULL)
		return NULL;
	while (*text != '\0') {
		uint32_t character;
		size_t length = decode(text, text_end, &character);

		if (length == 0) {
			end = stpcpy(end, replacement);
			text++;
		} else {
			end = stpncpy(end, text, length);
			text += length;
		}
	}
	*end = '\0';
	return copy;
}

char *text_as_hex(const char *text)
{
	size_t length = strlen(text);
	char *hex = calloc(length + 1, 2);

	for (size_t i = 0; hex != NULL && i < length; i++)
		snprintf(hex + 2 * i, sizeof "ff", "%02x", (unsigned char)text[i]);
	return hex;
}

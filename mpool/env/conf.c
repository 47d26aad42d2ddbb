#include "mpool/env/conf.h"

#include <stdlib.h>
#include <string.h>

#include "os/error.h"

#define CONF_NAME "warmpool.conf"
#define BLANKS " \t\f\v"
#define UTF8_BOM "\xef\xbb\xbf"
#define UTF8_NO_BREAK_SPACE "\xc2\xa0"

enum { CONF_SIZE_MAX = 1 << 20, UTF8_GROWTH = 2 };
enum { HIGH_SURROGATE = 0xd800, LOW_SURROGATE = 0xdc00, SURROGATE_MASK = 0xfc00 };

static size_t put_utf8(char *text, uint32_t code)
{
	static const unsigned char leads[] = {0x00, 0xc0, 0xe0, 0xf0};
	size_t trailing = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;

	text[0] = (char)(leads[trailing] | code >> 6 * trailing);
	for (size_t i = 1; i <= trailing; i++)
		text[i] = (char)(0x80 | (code >> 6 * (trailing - i) & 0x3f));
	return trailing + 1;
}

static uint32_t unit_at(const unsigned char *bytes, bool is_big_endian)
{
	return (uint32_t)bytes[!is_big_endian] << 8 | bytes[is_big_endian];
}

/* By hand, because iconv() loads modules, which a static program or a small container lacks. */
static size_t from_utf16(const unsigned char *bytes, size_t length, bool is_big_endian, char *text)
{
	size_t written = 0;

	for (size_t i = 0; i + 1 < length; i += 2) {
		uint32_t code = unit_at(bytes + i, is_big_endian);
		uint32_t next = i + 3 < length ? unit_at(bytes + i + 2, is_big_endian) : 0;

		if ((code & SURROGATE_MASK) == HIGH_SURROGATE &&
		    (next & SURROGATE_MASK) == LOW_SURROGATE) {
			code = 0x10000 + ((code - HIGH_SURROGATE) << 10) + (next - LOW_SURROGATE);
			i += 2;
		}
		written += put_utf8(text + written, code);
	}
	if (length % 2 != 0 && bytes[length - 1] != '\n')
		text[written++] = '\0'; /* half a character: refused with its line */
	return written;
}

/* UTF-16 shows by its mark, or by the zero in its first character, which is ASCII. */
static size_t decode(const unsigned char *bytes, size_t length, char *text)
{
	if (length >= 2 &&
	    ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] != 0 && bytes[1] == 0)))
		return from_utf16(bytes, length, false, text);
	if (length >= 2 &&
	    ((bytes[0] == 0xfe && bytes[1] == 0xff) || (bytes[0] == 0 && bytes[1] != 0)))
		return from_utf16(bytes, length, true, text);
	memcpy(text, bytes, length);
	return length;
}

/* Editors and web pages leave these where nobody can see them. */
static void blank_invisible(char *line)
{
	char *to = line;

	for (const char *from = line; *from != '\0'; to++) {
		size_t skip = strncmp(from, UTF8_BOM, 3) == 0              ? 3
		              : strncmp(from, UTF8_NO_BREAK_SPACE, 2) == 0 ? 2
		                                                           : 0;

		*to = (char)(skip != 0 ? ' ' : *from);
		from += skip != 0 ? skip : 1;
	}
	*to = '\0';
}

/* Cuts off quotes, a comment and blanks. NULL if a quote is left open or followed by more. */
static char *bare_value(char *value)
{
	if (*value == '"' || *value == '\'') {
		char *end = strchr(value + 1, *value);
		const char *rest = end != NULL ? end + 1 + strspn(end + 1, BLANKS) : NULL;

		if (rest == NULL || (*rest != '\0' && *rest != '#'))
			return NULL;
		*end = '\0';
		return value + 1;
	}
	size_t length = strcspn(value, "#");

	/* Within a path, a comment needs a blank before it. */
	while (value[length] == '#' && memchr(value, '/', length) != NULL &&
	       strchr(BLANKS, value[length - 1]) == NULL)
		length += 1 + strcspn(value + length + 1, "#");
	while (length > 0 && strchr(BLANKS, value[length - 1]) != NULL)
		length--;
	value[length] = '\0';
	return value;
}

static int parse_line(char *line, struct options *options)
{
	blank_invisible(line);
	char *name = line + strspn(line, BLANKS);
	char *name_end = name + strcspn(name, BLANKS "=");
	char *value = name_end + strspn(name_end, BLANKS);

	if (*name == '\0' || *name == '#')
		return 0;
	if (*value == '=')
		value += 1 + strspn(value + 1, BLANKS);
	value = bare_value(value);
	if (value == NULL)
		return FAILURE(EINVAL, "the value's quotes do not match");
	*name_end = '\0';
	return options_set(options, WP_OPTION_ENV, name, value, true);
}

static int parse_text(const char *path, char *text, size_t length, struct options *options)
{
	const char *end = text + length;

	for (unsigned number = 1; text < end; number++) {
		char *line = text, *line_end = line + strcspn(line, "\r\n");
		int error = 0;

		if (*line_end == '\0' && line_end < end)
			error = FAILURE(EINVAL, "this is not text in UTF-8 or UTF-16");
		text = line_end + (line_end[0] == '\r' && line_end[1] == '\n' ? 2 : 1);
		*line_end = '\0';
		if (error == 0)
			error = parse_line(line, options);
		if (error != 0)
			return FAILURE(error, "%s:%u: %s", path, number, wp_errmsg());
	}
	return 0;
}

int conf_parse(const char *path, const unsigned char *bytes, size_t length, struct options *options)
{
	char *text = malloc(length * UTF8_GROWTH + 1);

	if (text == NULL)
		return OUT_OF_MEMORY();
	length = decode(bytes, length, text);
	text[length] = '\0';
	int error = parse_text(path, text, length, options);

	free(text);
	return error;
}

static int read_open_file(const char *path, int fd, struct options *options)
{
	struct os_status status;
	size_t length;
	int error = os_status(fd, &status);

	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot read %s", path);
	if (!status.is_regular || status.size > CONF_SIZE_MAX)
		return FAILURE(EINVAL, "%s is not a regular file of at most 1M", path);
	unsigned char *bytes = malloc(status.size + 1);

	if (bytes == NULL)
		return OUT_OF_MEMORY();
	error = os_read(fd, bytes, status.size, 0, &length);
	error = error != 0 ? SYSTEM_FAILURE(error, "cannot read %s", path)
	                   : conf_parse(path, bytes, length, options);
	free(bytes);
	return error;
}

int conf_read(const char *home, struct options *options)
{
	char path[PATH_MAX];
	int fd;
	int error = path_join(home, CONF_NAME, path);

	if (error == 0)
		error = os_open(path, OS_READ, 0, &fd);
	if (error != 0)
		return error == ENOENT ? 0
		                       : SYSTEM_FAILURE(error, "cannot open %s/" CONF_NAME, home);
	error = read_open_file(path, fd, options);
	os_close(fd);
	return error;
}

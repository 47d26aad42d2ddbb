#include "util/replay/fields.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static bool has_unquoted(const char *line, char wanted)
{
	for (bool is_quoted = false; *line != '\0'; line++) {
		is_quoted ^= *line == '"';
		if (*line == wanted && !is_quoted)
			return true;
	}
	return false;
}

char fields_guess_separator(const char *line)
{
	for (const char *candidate = "\t;,|"; *candidate != '\0'; candidate++)
		if (has_unquoted(line + strspn(line, " \t"), *candidate))
			return *candidate;
	return ' ';
}

static bool is_blank(char character)
{
	return character == ' ' || character == '\t';
}

static bool ends_field(char character, char separator)
{
	return character == '\0' || character == separator ||
	       (separator == ' ' && is_blank(character));
}

/* Returns where the field ends in the line, or NULL if a quote is left open. */
static const char *copy_field(const char *at, char separator, char **out)
{
	char *start = *out, *end = start;
	bool is_quoted = *at == '"';

	for (at += is_quoted; is_quoted ? *at != '\0' : !ends_field(*at, separator); at++) {
		if (is_quoted && *at == '"' && at[1] != '"')
			is_quoted = false;
		else if (end != start || !is_blank(*at))
			*end++ = *(at += is_quoted && *at == '"');
	}
	while (end != start && is_blank(end[-1]))
		end--;
	*end = '\0';
	*out = end + 1;
	return is_quoted ? NULL : at;
}

const char *fields_split(const char *line, char separator, struct fields *fields)
{
	char *out = fields->text;

	fields->count = fields->count_with_empty = 0;
	for (const char *at = line;; at++) {
		char *field = out;

		if (fields->count_with_empty == FIELDS_MAX)
			return "it has too many columns";
		while (is_blank(*at) && (*at != separator || separator == ' '))
			at++;
		at = copy_field(at, separator, &out);
		if (at == NULL)
			return "a quote is not closed";
		fields->each[fields->count_with_empty++] = field;
		if (*field != '\0')
			fields->count = fields->count_with_empty;
		if (*at == '\0')
			return NULL;
	}
}

const char *number_parse(const char *text, uint64_t *number)
{
	bool is_hexadecimal = text[0] == '0' && tolower((unsigned char)text[1]) == 'x';
	char *end;

	if (text[0] == '\0')
		return "is empty";
	if (text[0] == '-' && isdigit((unsigned char)text[1]))
		return "is negative";
	if (!isdigit((unsigned char)text[text[0] == '+']))
		return "is not a number";
	errno = 0;
	*number = strtoull(text, &end, is_hexadecimal ? 16 : 10);
	if (errno == ERANGE)
		return "does not fit 64 bits";
	if (*end != '\0' && strcmp(end, ".0") != 0)
		return strchr(".,' eE", *end) != NULL ? "is not plain digits; write it with no "
		                                        "fraction, exponent or grouping"
		                                      : "is not a number";
	return NULL;
}

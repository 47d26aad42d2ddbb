/*
 * Telling a trace's format from its first lines, and reading its requests. Lines of words before
 * those are titles. After them nothing is passed over but blank lines, comments and the header
 * again.
 */
#include <ctype.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "util/progress.h"
#include "util/replay/fields.h"
#include "util/replay/trace.h"

enum { TITLES_MAX = 16, ARC_COLUMNS = 4, SECTOR_SIZE = 512, LINES_FOR_EACH_SHOW = 4096 };

/* A few lines may be huge. If all are, a few kilobytes would take minutes and gigabytes. */
enum { REQUESTS_OF_ANY_TRACE = 1 << 22, MEAN_PAGES_OF_A_LINE_MAX = 1 << 12 };

enum role { ROLE_NONE, ROLE_PAGE, ROLE_SECTOR, ROLE_OFFSET, ROLE_SIZE, ROLE_COUNT };
enum format { FORMAT_UNKNOWN, FORMAT_NUMBERS, FORMAT_ARC, FORMAT_COLUMNS };

#define NO_COLUMN SIZE_MAX
#define FORMATS_ADVICE                                                                          \
	"a trace has one page number a line, ARC's four columns, or a header that names page, " \
	"lbn or offset"

static const struct {
	const char *name;
	enum role role;
} known_columns[] = {
        {"page", ROLE_PAGE},     {"pgno", ROLE_PAGE},   {"page_number", ROLE_PAGE},
        {"page_id", ROLE_PAGE},  {"block", ROLE_PAGE},  {"obj_id", ROLE_PAGE},
        {"lbn", ROLE_SECTOR},    {"lba", ROLE_SECTOR},  {"sector", ROLE_SECTOR},
        {"offset", ROLE_OFFSET}, {"size", ROLE_SIZE},   {"length", ROLE_SIZE},
        {"bytes", ROLE_SIZE},    {"count", ROLE_COUNT},
};

struct parser {
	struct lines *lines;
	struct units units;
	struct trace *trace;
	char *fault;
	enum format format;
	char separator;
	unsigned titles;
	uint64_t doubtful_title; /* its line, or 0 */
	size_t columns, place_column, extent_column;
	enum role place_role;
	struct fields fields;
};

__attribute__((format(printf, 2, 3))) static bool refuse(struct parser *parser, const char *format,
                                                         ...)
{
	int length = snprintf(parser->fault, FAULT_SIZE, "line %" PRIu64 ": ",
	                      lines_number(parser->lines));
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(parser->fault + length, FAULT_SIZE - (size_t)length, format, arguments);
	va_end(arguments);
	return false;
}

static bool split(struct parser *parser, const char *line, char separator)
{
	const char *problem = fields_split(line, separator, &parser->fields);

	return problem == NULL || refuse(parser, "%s", problem);
}

static bool read_number(struct parser *parser, size_t column, const char *what, uint64_t *number)
{
	const char *text = column < parser->fields.count ? parser->fields.each[column] : "";
	const char *problem = number_parse(text, number);

	return problem == NULL || refuse(parser, "the %s \"%.40s\" %s", what, text, problem);
}

static bool add_pages(struct parser *parser, uint64_t first, uint64_t count)
{
	if (count > PAGES_OF_A_LINE_MAX)
		return refuse(parser, "one request of %" PRIu64 " pages is over the limit of %d",
		              count, PAGES_OF_A_LINE_MAX);
	if (count != 0 && first > UINT64_MAX - (count - 1))
		return refuse(parser, "the request runs past the last 64-bit page number");

	uint64_t total = parser->trace->length + count;

	if (total > REQUESTS_OF_ANY_TRACE &&
	    total > lines_number(parser->lines) * MEAN_PAGES_OF_A_LINE_MAX)
		return refuse(parser,
		              "the lines so far ask for %" PRIu64
		              " pages, over the limit of %d a line "
		              "on average; check their unit, and --page-size or --block-size",
		              total, MEAN_PAGES_OF_A_LINE_MAX);
	for (uint64_t i = 0; i < count; i++) {
		const char *problem = trace_add(parser->trace, first + i);

		if (problem != NULL)
			return refuse(parser, "%s", problem);
	}
	return true;
}

/* Every page that `length` bytes touch, from the start of the `place`th `unit`. */
static bool add_bytes(struct parser *parser, uint64_t place, uint64_t unit, uint64_t length)
{
	uint64_t size = parser->units.page_size;
	uint64_t within = place % size * unit, first;

	if (__builtin_mul_overflow(place / size, unit, &first) ||
	    __builtin_add_overflow(first, within / size, &first))
		return refuse(parser, "the request runs past the last 64-bit page number");
	return add_pages(parser, first,
	                 length == 0 ? 0
	                             : length / size +
	                                       (length % size + within % size + size - 1) / size);
}

static bool read_arc_row(struct parser *parser)
{
	uint64_t first, count, other, bytes;

	if (parser->fields.count != ARC_COLUMNS)
		return refuse(parser, "it has %zu columns, and the lines before have ARC's %d",
		              parser->fields.count, ARC_COLUMNS);
	if (!read_number(parser, 0, "block", &first) || !read_number(parser, 1, "count", &count) ||
	    !read_number(parser, 2, "third column", &other) ||
	    !read_number(parser, 3, "fourth column", &other))
		return false;
	if (parser->units.block_size == 0 ||
	    __builtin_mul_overflow(count, parser->units.block_size, &bytes))
		return add_pages(parser, first, count);
	return add_bytes(parser, first, parser->units.block_size, bytes);
}

static enum role role_of(const char *name)
{
	char plain[sizeof "page_number"] = "";

	for (size_t i = 0; strlen(name) < sizeof plain && name[i] != '\0'; i++)
		plain[i] = (char)(name[i] == ' ' || name[i] == '-' ? '_' : name[i]);
	for (size_t i = 0; i < sizeof known_columns / sizeof *known_columns; i++)
		if (strcasecmp(plain, known_columns[i].name) == 0)
			return known_columns[i].role;
	return ROLE_NONE;
}

/* A field too many or too few has moved the others, as a decimal comma does. */
static bool read_named_row(struct parser *parser)
{
	const struct fields *fields = &parser->fields;
	uint64_t place, extent = 1;

	if (fields->count > parser->columns || fields->count_with_empty < parser->columns)
		return refuse(parser, "it has %zu columns, and the header %zu", fields->count,
		              parser->columns);
	if (!isdigit((unsigned char)fields->each[parser->place_column][0]) &&
	    role_of(fields->each[parser->place_column]) == parser->place_role)
		return true;
	if (strncasecmp(fields->each[0], "total", strlen("total")) == 0 ||
	    strcasecmp(fields->each[0], "sum") == 0)
		return refuse(parser,
		              "it looks like a row of totals, and not a request; delete it");
	if (!read_number(parser, parser->place_column, "position", &place) ||
	    (parser->extent_column != NO_COLUMN &&
	     !read_number(parser, parser->extent_column, "size", &extent)))
		return false;
	if (parser->place_role == ROLE_PAGE)
		return add_pages(parser, place, extent);
	return add_bytes(parser, place, parser->place_role == ROLE_SECTOR ? SECTOR_SIZE : 1,
	                 extent);
}

static bool read_row(struct parser *parser)
{
	uint64_t pgno;

	if (parser->format == FORMAT_ARC)
		return read_arc_row(parser);
	if (parser->format == FORMAT_COLUMNS)
		return read_named_row(parser);
	if (parser->fields.count != 1)
		return refuse(parser,
		              "it has %zu columns, and the lines before have one page number",
		              parser->fields.count);
	return read_number(parser, 0, "page number", &pgno) && add_pages(parser, pgno, 1);
}

/* Leaves `column` as NO_COLUMN if none has a role from `least` to `most`. */
static bool find_column(struct parser *parser, enum role least, enum role most, size_t *column)
{
	const struct fields *fields = &parser->fields;

	*column = NO_COLUMN;
	for (size_t i = 0; i < fields->count; i++) {
		enum role role = role_of(fields->each[i]);

		if (role < least || role > most)
			continue;
		if (*column != NO_COLUMN)
			return refuse(
			        parser,
			        "the columns \"%s\" and \"%s\" could both be meant; rename one",
			        fields->each[*column], fields->each[i]);
		*column = i;
	}
	return true;
}

/* To ignore such a column would shrink every request to one page, in silence. */
static bool check_unknown_extent(struct parser *parser)
{
	static const char *const hints[] = {"size", "len", "bytes", "count", "sectors", "blocks"};

	for (size_t i = 0; i < parser->fields.count; i++)
		for (size_t hint = 0; hint < sizeof hints / sizeof *hints; hint++)
			if (strcasestr(parser->fields.each[i], hints[hint]) != NULL)
				return refuse(
				        parser,
				        "the column \"%.40s\" may be a request's length; name it "
				        "size if it is, in bytes, or else other",
				        parser->fields.each[i]);
	return true;
}

static bool adopt_header(struct parser *parser)
{
	parser->format = FORMAT_COLUMNS;
	parser->columns = parser->fields.count;
	parser->place_role = role_of(parser->fields.each[parser->place_column]);

	enum role extent = parser->place_role == ROLE_PAGE ? ROLE_COUNT : ROLE_SIZE;

	if (!find_column(parser, extent, extent, &parser->extent_column))
		return false;
	return parser->place_role == ROLE_PAGE || parser->extent_column != NO_COLUMN ||
	       check_unknown_extent(parser);
}

/* Words between spaces are a title, unless they are all names of columns. */
static bool may_be_header(const struct fields *fields, char separator)
{
	for (size_t i = 0; separator == ' ' && i < fields->count; i++)
		if (role_of(fields->each[i]) == ROLE_NONE)
			return false;
	return true;
}

/* Something that was meant as a number, and must not be passed over. */
static bool is_numeric(const char *line)
{
	line += strspn(line, " \t\"+-.");
	return line[strspn(line, "0123456789 \t,;|\"+-.")] == '\0' ||
	       (isdigit((unsigned char)*line) && strpbrk(line, " \t") == NULL);
}

/* A row with a fault in it, unlike a title, starts with a number and is mostly numbers. */
static bool is_mostly_numbers(const struct fields *fields)
{
	size_t numbers = 0;
	uint64_t unused;

	for (size_t i = 0; i < fields->count; i++)
		numbers += number_parse(fields->each[i], &unused) == NULL;
	return 2 * numbers > fields->count && number_parse(fields->each[0], &unused) == NULL;
}

/* Four words, one of which names a place, may head columns that are not ARC's. */
static bool may_name_four_columns(const struct fields *fields)
{
	bool has_place = false;

	for (size_t i = 0; i < fields->count; i++) {
		enum role role = role_of(fields->each[i]);

		has_place |= role >= ROLE_PAGE && role <= ROLE_OFFSET;
	}
	return fields->count == ARC_COLUMNS && has_place;
}

static bool adopt_numbers(struct parser *parser)
{
	size_t count = parser->fields.count;

	if (count != 1 && (count != ARC_COLUMNS || parser->separator != ' '))
		return refuse(parser, "nothing says what its %zu columns are; " FORMATS_ADVICE,
		              count);
	if (count == ARC_COLUMNS && parser->doubtful_title != 0)
		return refuse(parser,
		              "these may be ARC's columns, or those of line %" PRIu64
		              "; delete that line, or put commas between the columns",
		              parser->doubtful_title);
	parser->format = count == 1 ? FORMAT_NUMBERS : FORMAT_ARC;
	return read_row(parser);
}

static bool read_first_line(struct parser *parser, const char *line)
{
	parser->separator = fields_guess_separator(line);
	bool is_split = fields_split(line, parser->separator, &parser->fields) == NULL;

	if (is_split && may_be_header(&parser->fields, parser->separator)) {
		if (!find_column(parser, ROLE_PAGE, ROLE_OFFSET, &parser->place_column))
			return false;
		if (parser->place_column != NO_COLUMN)
			return adopt_header(parser);
	}
	if (is_numeric(line) || (is_split && is_mostly_numbers(&parser->fields))) {
		if (parser->separator == '\t')
			parser->separator = ' ';
		return split(parser, line, parser->separator) && adopt_numbers(parser);
	}
	if (is_split && may_name_four_columns(&parser->fields))
		parser->doubtful_title = lines_number(parser->lines);
	return ++parser->titles <= TITLES_MAX ||
	       refuse(parser, "no request so far; " FORMATS_ADVICE);
}

/* Not a spreadsheet's #N/A or #DIV/0!, which stands where a number should. */
static bool is_comment(const char *line)
{
	line += strspn(line, " \t");
	return *line == '#' && strncmp(line, "#N/A", 4) != 0 &&
	       !(isupper((unsigned char)line[1]) &&
	         strchr("!?", line[strcspn(line, "!? ")]) != NULL && strpbrk(line, "!?") != NULL);
}

static bool read_line(struct parser *parser, const char *line)
{
	const char *start = line + strspn(line, " \t,;|\"\f\x1a");

	if (*start == '\0' || is_comment(line))
		return true;
	if (parser->format == FORMAT_UNKNOWN)
		return read_first_line(parser, line);
	if (parser->format != FORMAT_COLUMNS)
		parser->separator =
		        (char)(parser->format == FORMAT_ARC ? ' ' : fields_guess_separator(line));
	return split(parser, line, parser->separator) && read_row(parser);
}

static bool read_lines(struct parser *parser)
{
	for (const char *line; (line = lines_next(parser->lines, parser->fault)) != NULL;) {
		if (!read_line(parser, line))
			return false;
		if (lines_number(parser->lines) % LINES_FOR_EACH_SHOW == 0)
			progress_show(parser->trace->length);
	}
	if (parser->fault[0] == '\0' && parser->trace->length == 0)
		snprintf(parser->fault, FAULT_SIZE, "it has no requests; " FORMATS_ADVICE);
	return parser->fault[0] == '\0';
}

bool trace_read(FILE *stream, struct units units, struct trace *trace, char fault[FAULT_SIZE])
{
	struct parser parser = {lines_open(stream), units, trace, .fault = fault};
	bool is_read = parser.lines != NULL && read_lines(&parser);

	if (parser.lines == NULL)
		snprintf(fault, FAULT_SIZE, "out of memory");
	lines_close(parser.lines);
	return is_read;
}

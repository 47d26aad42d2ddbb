/* Takes lists of options apart, by the same rules as the library. */
#include "util/option_list.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/output.h"

#define BLANKS " \t\r\n"

bool option_list_next(const char **list, struct option_item *item)
{
	const char *end;

	if (*list == NULL)
		return false;
	item->text = end = *list + strspn(*list, "," BLANKS);
	while (*end != '\0' && *end != ',')
		end += end[0] == '\\' && end[1] != '\0' ? 2 : 1;
	item->length = (size_t)(end - item->text);
	*list = end;
	return item->length > 0;
}

/* In any letter case, and with a hyphen for an underscore. */
static bool has_name(const struct option_item *item, const char *name)
{
	const char *text = item->text;

	for (; *name != '\0'; text++, name++)
		if ((*text == '-' ? '_' : tolower((unsigned char)*text)) != *name)
			return false;
	return strcspn(text, ",=" BLANKS) == 0;
}

bool option_list_mentions(const char *list, const char *name)
{
	struct option_item item;

	while (option_list_next(&list, &item))
		if (has_name(&item, name))
			return true;
	return false;
}

enum status option_list_add(char **list, const char *text, size_t length)
{
	const char *earlier = *list != NULL ? *list : "";
	const char *comma = *earlier != '\0' && length > 0 ? "," : "";
	char *joined;

	if (asprintf(&joined, "%s%s%.*s", earlier, comma, (int)length, text) < 0)
		return report_no_memory();
	free(*list);
	*list = joined;
	return STATUS_OK;
}

const wp_option *option_item_find(const struct option_item *item, unsigned scope)
{
	const wp_option *option;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++)
		if ((option->scope & scope) && has_name(item, option->name))
			break;
	return option;
}

#include "util/action.h"

#include <stdio.h>
#include <string.h>

#include "util/arguments.h"
#include "util/output.h"
#include "util/text.h"

enum { ACTIONS_MAX = 16, NAMES_SIZE = 256 };

struct forms {
	const struct action_form *each[ACTIONS_MAX];
	size_t count;
};

/* Those that take all of `switches`. */
static struct forms forms_taking(const char *table, size_t row_size, uint64_t switches)
{
	struct forms forms = {0};

	for (; forms.count < ACTIONS_MAX; table += row_size) {
		const struct action_form *form = (const void *)table;

		if (form->name == NULL)
			break;
		if ((form->switches & switches) == switches)
			forms.each[forms.count++] = form;
	}
	return forms;
}

/* As in "get, set or list". */
static const char *names_of(struct forms forms, char names[NAMES_SIZE])
{
	names[0] = '\0';
	for (size_t i = 0; i < forms.count; i++) {
		const char *joint = i + 1 < forms.count ? ", " : " or ";
		size_t used = strlen(names);

		snprintf(names + used, NAMES_SIZE - used, "%s%s", i > 0 ? joint : "",
		         forms.each[i]->name);
	}
	return names;
}

static const struct action_form *form_named(const struct request *request, struct forms forms)
{
	char names[NAMES_SIZE];

	if (request->operand_count == 0) {
		report_misuse(request->subcommand, "%s needs an ACTION: %s",
		              request->subcommand->name, names_of(forms, names));
		return NULL;
	}
	for (size_t i = 0; i < forms.count; i++)
		if (strcmp(forms.each[i]->name, request->operands[0]) == 0)
			return forms.each[i];
	report_misuse(request->subcommand, "unknown action \"%s\"; it must be %s",
	              request->operands[0], names_of(forms, names));
	return NULL;
}

const void *action_find(const struct request *request, const void *table, size_t row_size)
{
	const struct subcommand *subcommand = request->subcommand;
	const struct action_form *form = form_named(request, forms_taking(table, row_size, 0));
	size_t words = request->operand_count - 1;
	char names[NAMES_SIZE];

	if (form == NULL)
		return NULL;
	if (words < form->least_words || words > form->most_words) {
		report_misuse(subcommand, "%s %s takes %s", subcommand->name, form->name,
		              form->usage);
		return NULL;
	}
	for (enum switch_id id = 0; id < SWITCH_COUNT; id++) {
		if (request_has(request, id) &&
		    subcommand->switches & ~form->switches & SWITCH_BIT(id)) {
			switch_misuse(
			        request, id, "goes only with %s %s", subcommand->name,
			        names_of(forms_taking(table, row_size, SWITCH_BIT(id)), names));
			return NULL;
		}
	}
	return form;
}

enum status word_read(const struct request *request, const char *typed, struct word *word)
{
	*word = (struct word){strdup(typed), strlen(typed), typed};
	if (word->bytes == NULL)
		return report_no_memory();
	if (request_has(request, SWITCH_ESCAPED) && !text_unescape(word->bytes, &word->length))
		return report_misuse(request->subcommand,
		                     "with --escaped a backslash must start %s, unlike in \"%s\"",
		                     TEXT_ESCAPES, typed);
	return STATUS_OK;
}

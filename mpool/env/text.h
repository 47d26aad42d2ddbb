/* Reading an option's value from its text. Too large a number becomes UINT64_MAX. */
#ifndef MPOOL_ENV_TEXT_H
#define MPOOL_ENV_TEXT_H

#include <stdbool.h>
#include <stdint.h>

/* In any letter case, whatever the locale, and with a hyphen for an underscore. */
bool text_is_word(const char *text, const char *word);

bool text_read_percent(const char *text, uint64_t *percent);

/* `type` is that of a wp_option. NULL on success; otherwise what such a value looks like. */
const char *text_read_value(const char *type, const char *text, uint64_t *number);

#endif

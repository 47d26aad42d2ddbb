/* The stores' benchmark: warmpool beside LMDB, memcached and bare zstd, against its targets. */
#include "test/bench/stores.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "test/bench/measure.h"
#include "test/bench/rows.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define SHOP_HOME "shop"
#define DEFAULT_TEXT "/usr/include"

const char *text_directory = DEFAULT_TEXT;

struct shop shop_create(const char *env_options, const char *store_options)
{
	struct shop shop;

	MUST_SYS(mkdir(SHOP_HOME, 0700));
	MUST(wp_env_open(SHOP_HOME, formatted("create,%s", env_options), &shop.env));
	MUST(wp_store_open(shop.env, "values", formatted("create,%s", store_options), &shop.store));
	return shop;
}

void shop_remove(struct shop *shop)
{
	MUST(wp_store_close(shop->store));
	MUST(wp_env_close(shop->env));
	tree_remove(SHOP_HOME);
}

uint64_t shop_memory(void)
{
	return allocated_bytes(SHOP_HOME "/*", ".spill");
}

static void choose_text(char *path)
{
	static char absolute[PATH_MAX];

	if (realpath(path, absolute) == NULL)
		reject_input("%s: %s", path, strerror(errno));
	text_directory = absolute;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
	        {"borrow", "borrowing 1 KiB values in two processes", row_borrow},
	        {"text", "text of ten times the budgets, in and out of a keep store", row_text},
	        {"overhead", "a million values of 100 bytes", row_overhead},
	        {"zone", "small values churning beside large ones", row_zone},
	};
	static const struct row_extras extras = {
	        .flags = {{'t', "DIR", "where the row \"text\" finds its text (" DEFAULT_TEXT ")",
	                   .take = choose_text}}};

	return rows_main(argc, argv, rows, COUNT(rows), &extras);
}

/* Finding one record, and lending it where it lies. */
#include "ext/run/run.h"

int run_check_readable(const char *call, const wp_run *run)
{
	if (run == NULL)
		return FAIL(EINVAL, "%s: a run is NULL", call);
	return run->stage == RUN_SEALED
	               ? 0
	               : FAIL(EINVAL, "%s: a run cannot be read until it is sealed", call);
}

static int lend(const wp_run *run, size_t number, struct slice key, wp_run_record *record)
{
	struct record found = {0};
	struct sheet sheet;
	size_t index;
	int error = sheet_borrow(run, number, 0, &sheet);

	if (error != 0)
		return error;
	error = sheet_search(&sheet, key, &index, &found);
	if (error != 0)
		run_page_release(run, sheet.page, 0);
	else
		*record = (wp_run_record){found.key.bytes, found.value.bytes, found.key.length,
		                          found.value.length, sheet.page};
	return error;
}

int wp_run_seek(wp_run *run, const void *key, size_t key_len, wp_run_record *record)
{
	if (record != NULL)
		*record = (wp_run_record){0};
	if (record == NULL || (key == NULL && key_len != 0))
		return FAIL(EINVAL, "wp_run_seek: `key` or `record` is NULL");
	int error = run_check_readable("wp_run_seek", run);

	if (error != 0)
		return error;
	size_t number = fences_search(&run->fences, slice_of(key, key_len));

	if (number == run->fences.count)
		return wp_set_errmsg(WP_NOTFOUND, "the key is above all those of the run");
	return lend(run, number, slice_of(key, key_len), record);
}

int wp_run_release(wp_run *run, wp_run_record *record)
{
	if (run == NULL || record == NULL)
		return FAIL(EINVAL, "wp_run_release: `run` or `record` is NULL");
	if (record->private_page == NULL)
		return FAIL(EINVAL, "wp_run_release: the record is not lent");
	int error = run_page_release(run, record->private_page, 0);

	if (error == 0)
		*record = (wp_run_record){0};
	return error;
}

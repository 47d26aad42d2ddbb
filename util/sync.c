/* warmpool sync: makes writes durable. */
#include "util/attach.h"
#include "util/output.h"
#include "util/ticker.h"

static enum status sync_env(const struct request *request, wp_env *env)
{
	(void)request;
	ticker_begin_env(env);
	return check(ticker_end(wp_env_sync(env)));
}

static enum status sync_file(const struct request *request, wp_file *file, const char *name)
{
	int result = request_has(request, SWITCH_CLEAR_ERROR) ? wp_file_clear_error(file) : 0;

	(void)name;
	ticker_begin_file(file);
	return check(ticker_end(result != 0 ? result : wp_file_sync(file)));
}

static enum status run_sync(const struct request *request)
{
	if (request->operand_count > 0)
		return with_each_file(request, ATTACH_JOIN, sync_file);
	if (request_has(request, SWITCH_CLEAR_ERROR))
		return report_misuse(request->subcommand, "--clear-error needs a FILE");
	return with_env(request, ATTACH_JOIN, sync_env);
}

const struct subcommand sync_subcommand = {
        .name = "sync",
        .summary = "write unwritten pages back and wait for the disk",
        .description =
                "Makes durable every finished write to each FILE, or with no FILE to all files,\n"
                "those of dead processes included. Once the kernel has lost a write to a file,\n"
                "every sync of that file fails until --clear-error.\n",
        .examples = "  warmpool sync -h /srv/db\n"
                    "  warmpool sync -h /srv/db --clear-error orders.db\n",
        .switches = SWITCH_BIT(SWITCH_CLEAR_ERROR),
        .files = FILES_OPTIONAL,
        .run = run_sync,
};

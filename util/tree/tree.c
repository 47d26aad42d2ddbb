/* warmpool tree: checks the words of an action, and opens the tree for it. */
#include "util/tree/tree.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/attach.h"
#include "util/locate.h"
#include "util/output.h"

/* From the file's format, which docs/tree.md gives. */
#define TREE_MAGIC "WPTREE\r\n"
enum { PAGE_SIZE_AT = 12, PAGE_SIZE_END = 16, LEAST_PAGE = 512, LARGEST_PAGE = 64 << 10 };

enum { ESCAPED = SWITCH_BIT(SWITCH_ESCAPED), SNAPSHOT = SWITCH_BIT(SWITCH_SNAPSHOT) };

struct action {
	struct action_form form;
	bool loads;
	tree_action *run;
};

static const struct action actions[] = {
        {{"load", "FILE [INPUT]", 1, 2, SWITCH_BIT(SWITCH_PAGE_SIZE)}, true, tree_load},
        {{"get", "FILE KEY", 2, 2, ESCAPED}, false, tree_get},
        {{"dump", "FILE [FROM [TO]]", 1, 1 + TREE_KEYS_MAX, ESCAPED | SNAPSHOT}, false, tree_dump},
        {{"check", "FILE", 1, 1, SWITCH_BIT(SWITCH_ACCEPT)}, false, tree_check},
        {.run = NULL},
};

static enum status read_keys(struct tree_job *job)
{
	const struct request *request = job->request;
	enum status status = STATUS_OK;

	for (size_t i = 0; i + 2 < request->operand_count && status == STATUS_OK; i++)
		status = word_read(request, request->operands[i + 2], &job->keys[i]);
	return status;
}

static enum status open_input(struct tree_job *job)
{
	const char *name = job->request->operand_count > 2 ? job->request->operands[2] : "-";
	bool is_standard = strcmp(name, "-") == 0;

	job->input_name = is_standard ? "standard input" : name;
	job->input = is_standard ? stdin : fopen(name, "re");
	/* Were it closed, the next file to be opened would be read in its place. */
	if (job->input != NULL && fcntl(fileno(job->input), F_GETFD) >= 0)
		return STATUS_OK;
	report("%s: %s", job->input_name, strerror(errno));
	return STATUS_FAILED;
}

/*
 * 0 unless the file on disk is a tree. Reading it through the cache would take an open with a guess
 * at the size, which would meanwhile refuse programs that state the right one. A header that is not
 * yet on the disk is in the cache, which then knows the size.
 */
static size_t stored_page_size(const char *path)
{
	unsigned char header[PAGE_SIZE_END] = {0};
	int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	size_t size = 0;

	if (descriptor < 0)
		return 0;
	if (pread(descriptor, header, sizeof header, 0) == sizeof header &&
	    memcmp(header, TREE_MAGIC, strlen(TREE_MAGIC)) == 0)
		for (size_t i = PAGE_SIZE_END; i > PAGE_SIZE_AT; i--)
			size = size << 8 | header[i - 1];
	close(descriptor);
	return size >= LEAST_PAGE && size <= LARGEST_PAGE && (size & (size - 1)) == 0 ? size : 0;
}

static enum status open_tree(const struct action *action, struct tree_job *job)
{
	bool accepts = request_has(job->request, SWITCH_ACCEPT);
	const struct opening opening = {.path = job->path,
	                                .name = job->name,
	                                .writes = action->loads || accepts,
	                                .creates = action->loads,
	                                .page_size = stored_page_size(job->path)};
	enum status status = attach_file(job->request, job->env, &opening, &job->file);

	if (status == STATUS_OK && accepts)
		status = check_about(job->name, wp_tree_accept(job->file));
	if (status == STATUS_OK)
		status = check_about(job->name, wp_tree_open(job->file, &job->tree));
	return status;
}

/* Closing the environment closes the file. */
static enum status perform(const struct action *action, struct tree_job *job)
{
	enum status status = attach_env(job->request, ATTACH_CREATE,
	                                job->request->switches[SWITCH_OPTIONS], &job->env);

	if (status != STATUS_OK)
		return status;
	status = open_tree(action, job);
	if (status == STATUS_OK) {
		status = action->run(job);
		status = first_failure(status, check_about(job->name, wp_tree_close(job->tree)));
	}
	return first_failure(status, check(wp_env_close(job->env)));
}

static enum status run_tree(const struct request *request)
{
	const struct action *action = action_find(request, actions, sizeof *actions);
	struct tree_job job = {.request = request};
	enum status status;

	if (action == NULL)
		return STATUS_USAGE;
	job.name = request->operands[1];
	status = action->loads ? open_input(&job) : read_keys(&job);
	if (status == STATUS_OK)
		status = locate_home(request);
	if (status == STATUS_OK) {
		job.path = locate_file(request->switches[SWITCH_HOME], job.name, action->loads);
		status = job.path != NULL ? perform(action, &job) : STATUS_FAILED;
	}
	if (job.input != NULL && job.input != stdin)
		fclose(job.input);
	for (size_t i = 0; i < TREE_KEYS_MAX; i++)
		free(job.keys[i].bytes);
	free(job.path);
	return status;
}

const struct subcommand tree_subcommand = {
        .name = "tree",
        .summary = "load, look up, dump and check the records of a B+tree",
        .description =
                "  load FILE [INPUT]       put the records of INPUT, by default standard input\n"
                "  get FILE KEY            copy the value to standard output, as it is\n"
                "  dump FILE [FROM [TO]]   print the records in order, from FROM to before TO\n"
                "  check FILE              check every page, and count the records\n"
                "\n"
                "A record is a line of UTF-8: a key, a tab and a value. In those, \\t, \\n, \\r,\n"
                "\\\\ and \\xNN stand for bytes, and \\& for nothing; with -e, so they do in KEY,\n"
                "FROM and TO. load skips blank lines. It stops at a bad line, and keeps what\n"
                "came before. It makes the tree if need be, with pages of --page-size (default\n"
                "4K); a key may have an eighth of that. A tree that exists keeps its own size.\n"
                "\n"
                "Only load and check --accept change FILE. A relative FILE is looked for in HOME,\n"
                "then in the current directory; one that starts with ./ or ../ in the opposite\n"
                "order. A new one is made in the first of the two. The exit status is 1 if a key\n"
                "has no value, and 3 if the tree is damaged.\n",
        .examples = "  warmpool tree load -h /srv/db prices.tree prices.tsv\n"
                    "  warmpool tree get -h /srv/db prices.tree apple\n"
                    "  warmpool tree dump -h /srv/db prices.tree a b\n"
                    "  warmpool tree dump -h /srv/db --snapshot prices.tree > backup.tsv\n"
                    "  warmpool tree check -h /srv/db prices.tree\n",
        .switches = ESCAPED | SNAPSHOT | SWITCH_BIT(SWITCH_PAGE_SIZE) | SWITCH_BIT(SWITCH_ACCEPT),
        .operands = "ACTION FILE [WORD...]",
        .run = run_tree,
};

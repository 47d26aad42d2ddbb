/* The warmpool command: inspects and manages a cache from the shell. */
#include <signal.h>
#include <stdio.h>

#include <warmpool.h>

#include "util/arguments.h"
#include "util/help.h"
#include "util/output.h"
#include "util/progress.h"

static enum status serve(const struct request *request)
{
	if (request_has(request, SWITCH_HELP))
		help_print(request->subcommand);
	else if (request_has(request, SWITCH_VERSION))
		printf("warmpool %s\n", wp_version());
	else
		return request->subcommand->run(request);
	return STATUS_OK;
}

int main(int argc, char **argv)
{
	struct request request;
	enum status status;

	/* Output that cannot be written is then an error, and we still detach in good order. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	/* A message leaves in one piece, even if several commands share the stream. */
	setvbuf(stderr, NULL, _IOLBF, BUFSIZ);

	status = request_parse(argc, argv, &request);
	if (status == STATUS_OK)
		status = serve(&request);
	progress_wipe();
	request_free(&request);
	return (int)first_failure(status, output_flush());
}

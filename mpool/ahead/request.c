#include "mpool/ahead/request.h"

#include "mpool/env/session.h"
#include "mpool/file/medium.h"

static int read_backing(struct os_request *io)
{
	const struct request *request = (struct request *)io;

	return medium_read_backing(request->file, io->bytes, request->valid, io->offset, &io->done);
}

static size_t start_flights(struct flight *flights, const wp_file *file, uint64_t pgno, size_t most)
{
	size_t count = 0;

	while (count < most && flight_find_wanted(file, pgno + count, &flights[count]) &&
	       flight_start(file->env, &flights[count]))
		count++;
	return count;
}

bool request_prepare(struct request *request, struct session *session, const wp_file *file,
                     uint64_t pgno, size_t most, const struct flight *first, void *staging)
{
	if (medium_borrow_for_reading(file, &request->loan) != 0) {
		flight_abandon(session, &file->view, first);
		return false;
	}
	request->count = start_flights(request->flights, file, pgno, most);
	if (request->count == 0) {
		descriptor_return(file->env, &request->loan);
		return false;
	}
	uint64_t offset = pgno << file->view.shift;
	uint64_t length = word_acquire(&file->record->length);
	size_t bytes = request->count << file->view.shift;

	request->file = file;
	request->valid = length > offset ? smaller(bytes, length - offset) : 0;
	request->io = (struct os_request){.perform = file->backing != NULL ? read_backing : NULL,
	                                  .fd = request->loan.fd,
	                                  .bytes = staging,
	                                  .length = bytes,
	                                  .offset = offset};
	return true;
}

static bool has_read_its_own_file(const struct request *request)
{
	return !request->io.was_deferred || descriptor_is_intact(&request->loan);
}

/* Pages that were not read whole are left to a plain miss, which can tell why. */
void request_land(struct request *request, struct session *session)
{
	const wp_file *file = request->file;
	const struct class_view *view = &file->view;
	size_t done = request->io.error == 0 ? request->io.done : 0;

	if (session != NULL && has_read_its_own_file(request))
		medium_note_read_result(file, &request->loan, request->io.error);
	else
		done = 0;
	for (size_t i = 0; i < request->count; i++) {
		size_t start = i << view->shift;
		size_t end = smaller(start + view_page_size(view), request->valid);

		if (start < end && end <= done)
			flight_land(session, file, &request->flights[i],
			            (char *)request->io.bytes + start, end - start);
		else
			flight_abandon(session, view, &request->flights[i]);
	}
	descriptor_return(file->env, &request->loan);
}

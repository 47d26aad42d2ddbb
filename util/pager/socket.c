#include "util/pager/socket.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/output.h"

static int new_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

/* The file is born with its mode, so there is no moment at which others could connect. */
static int bind_as(int socket, const struct sockaddr_un *address, mode_t mode)
{
	mode_t mask = umask(~mode & ACCESSPERMS);
	int error =
	        bind(socket, (const struct sockaddr *)address, sizeof *address) == 0 ? 0 : errno;

	umask(mask);
	return error;
}

/* 0 once the path is free, EBUSY if somebody listens there, and ENOTSOCK for any other file. */
static int remove_if_stale(const struct sockaddr_un *address)
{
	struct stat found;

	if (lstat(address->sun_path, &found) != 0)
		return errno == ENOENT ? 0 : errno;
	if (!S_ISSOCK(found.st_mode))
		return ENOTSOCK;
	int probe = new_socket();

	if (probe == -1)
		return errno;
	int error =
	        connect(probe, (const struct sockaddr *)address, sizeof *address) == 0 ? 0 : errno;

	close(probe);
	if (error == 0 || error == EAGAIN || error == EPROTOTYPE)
		return EBUSY;
	if (error != ECONNREFUSED)
		return error;
	return unlink(address->sun_path) == 0 || errno == ENOENT ? 0 : errno;
}

static int start_listening(struct listener *listener, const struct sockaddr_un *address,
                           mode_t mode)
{
	int error = bind_as(listener->socket, address, mode);

	if (error == EADDRINUSE && (error = remove_if_stale(address)) == 0)
		error = bind_as(listener->socket, address, mode);
	if (error != 0)
		return error;
	if (listen(listener->socket, SOMAXCONN) != 0 ||
	    lstat(listener->path, &listener->identity) != 0)
		return errno;
	return 0;
}

enum status listener_open(struct listener *listener, const char *path, mode_t mode)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};

	if (strlen(path) >= sizeof address.sun_path) {
		report("%s: a socket's path may have at most %zu bytes; try a relative one", path,
		       sizeof address.sun_path - 1);
		return STATUS_FAILED;
	}
	memcpy(address.sun_path, path, strlen(path) + 1);
	*listener = (struct listener){.path = path, .socket = new_socket()};
	int error = listener->socket != -1 ? start_listening(listener, &address, mode) : errno;

	if (error == 0)
		return STATUS_OK;
	if (listener->socket != -1)
		close(listener->socket);
	if (error == EBUSY)
		report("%s: another process is listening there", path);
	else if (error == ENOTSOCK)
		report("%s exists and is not a socket; remove it, or name another path", path);
	else
		report("cannot listen at %s: %s", path, strerror(error));
	return error == EBUSY ? STATUS_BUSY : STATUS_FAILED;
}

void listener_close(struct listener *listener)
{
	struct stat found;

	if (lstat(listener->path, &found) == 0 && found.st_dev == listener->identity.st_dev &&
	    found.st_ino == listener->identity.st_ino)
		unlink(listener->path);
	close(listener->socket);
}

/* Preloaded into a process, this makes every file system behave like a shared one.
 *
 *   FAULT_LOCKS=n   each lock fails with errno n; with 0 it is granted and excludes nobody, as between hosts
 *   FAULT_MMAP=1    no file can be mapped for sharing
 *   FAULT_HOST=name the machine's name
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int answer_to_lock(void) {
    errno = atoi(getenv("FAULT_LOCKS"));
    return errno ? -1 : 0;
}

#define FCNTL(name)                                                                                    \
    int name(int file, int command, ...) {                                                             \
        va_list rest;                                                                                  \
        va_start(rest, command);                                                                       \
        void *argument = va_arg(rest, void *);                                                         \
        va_end(rest);                                                                                  \
        if (!getenv("FAULT_LOCKS") || (command != F_SETLK && command != F_SETLKW && command != F_GETLK)) \
            return REAL(name)(file, command, argument);                                                \
        if (command == F_GETLK) ((struct flock *)argument)->l_type = F_UNLCK;                          \
        return answer_to_lock();                                                                       \
    }
FCNTL(fcntl)
FCNTL(fcntl64)

int flock(int file, int operation) { return getenv("FAULT_LOCKS") ? answer_to_lock() : REAL(flock)(file, operation); }

#define MMAP(name)                                                                     \
    void *name(void *start, size_t size, int protection, int flags, int file, off_t at) { \
        if (file < 0 || !(flags & MAP_SHARED) || !getenv("FAULT_MMAP"))                \
            return REAL(name)(start, size, protection, flags, file, at);               \
        errno = ENODEV;                                                                \
        return MAP_FAILED;                                                             \
    }
MMAP(mmap)
MMAP(mmap64)

int gethostname(char *name, size_t size) {
    if (!getenv("FAULT_HOST")) return REAL(gethostname)(name, size);
    strncpy(name, getenv("FAULT_HOST"), size);
    return 0;
}

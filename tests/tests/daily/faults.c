// Preloaded into cargo-buckal, this makes its change number FAULT_AT to the disk go wrong.
// FAULT is `kill`, or `full`: then that change and every later one that needs room fails.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int remaining, kills;

__attribute__((constructor)) static void start(void) {
    remaining = atoi(getenv("FAULT_AT"));
    kills = getenv("FAULT")[0] == 'k';
    unsetenv("LD_PRELOAD");
}

static int fails(int needs_room) {
    if (!(kills || needs_room) || __atomic_fetch_sub(&remaining, 1, __ATOMIC_SEQ_CST) > 0) return 0;
    if (kills) raise(SIGKILL);
    errno = ENOSPC;
    return 1;
}

static int is_file(int descriptor) {
    struct stat status;
    return fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
}

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

int rename(const char *from, const char *to) { return fails(0) ? -1 : REAL(rename)(from, to); }

int rmdir(const char *path) { return fails(0) ? -1 : REAL(rmdir)(path); }

int unlink(const char *path) { return fails(0) ? -1 : REAL(unlink)(path); }

int mkdir(const char *path, mode_t mode) { return fails(1) ? -1 : REAL(mkdir)(path, mode); }

ssize_t write(int descriptor, const void *bytes, size_t count) {
    return is_file(descriptor) && fails(1) ? -1 : REAL(write)(descriptor, bytes, count);
}

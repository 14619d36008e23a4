/*
 * An allow-list. What it leaves out reaches past the container or widens the kernel's attack surface: mounts and
 * namespaces, modules, keyrings, the clock, swap, BPF, perf, io_uring, userfaultfd, file handles and NUMA policy.
 * The OCI runtime skips names that the machine's architecture lacks.
 */
const ALLOWED = {
  descriptors: `read readv pread64 preadv preadv2 write writev pwrite64 pwritev pwritev2 lseek _llseek close close_range
    dup dup2 dup3 fcntl fcntl64 ioctl flock pipe pipe2 sendfile sendfile64 splice tee vmsplice copy_file_range`,
  files: `open openat openat2 creat truncate truncate64 ftruncate ftruncate64 fallocate mkdir mkdirat mknod mknodat rmdir
    link linkat symlink symlinkat unlink unlinkat rename renameat renameat2 readlink readlinkat getdents getdents64
    getcwd chdir fchdir chroot umask name_to_handle_at`,
  metadata: `stat stat64 lstat lstat64 fstat fstat64 fstatat64 newfstatat statx statfs statfs64 fstatfs fstatfs64
    access faccessat faccessat2 chmod fchmod fchmodat fchmodat2 chown chown32 lchown lchown32 fchown fchown32 fchownat
    utime utimes futimesat utimensat utimensat_time64 getxattr lgetxattr fgetxattr setxattr lsetxattr fsetxattr
    listxattr llistxattr flistxattr removexattr lremovexattr fremovexattr`,
  caching: `sync syncfs fsync fdatasync sync_file_range sync_file_range2 arm_sync_file_range readahead cachestat
    fadvise64 fadvise64_64 arm_fadvise64_64`,
  events: `select _newselect pselect6 pselect6_time64 poll ppoll ppoll_time64 epoll_create epoll_create1 epoll_ctl
    epoll_wait epoll_pwait epoll_pwait2 eventfd eventfd2 inotify_init inotify_init1 inotify_add_watch inotify_rm_watch
    io_setup io_destroy io_submit io_cancel io_getevents io_pgetevents io_pgetevents_time64`,
  memory: `brk mmap mmap2 munmap mremap mprotect madvise mincore msync mlock mlock2 mlockall munlock munlockall mseal
    remap_file_pages memfd_create membarrier map_shadow_stack pkey_alloc pkey_free pkey_mprotect`,
  processes: `fork vfork execve execveat exit exit_group wait4 waitid waitpid getpid getppid gettid getpgid setpgid
    getpgrp getsid setsid pidfd_open prctl getrlimit ugetrlimit setrlimit prlimit64 getrusage times
    ptrace process_vm_readv process_vm_writev`,
  threads: `futex futex_time64 futex_wait futex_waitv futex_wake futex_requeue get_robust_list set_robust_list rseq
    set_tid_address get_thread_area set_thread_area`,
  scheduling: `sched_yield sched_getaffinity sched_setaffinity sched_getattr sched_setattr sched_getparam sched_setparam
    sched_getscheduler sched_setscheduler sched_get_priority_min sched_get_priority_max sched_rr_get_interval
    sched_rr_get_interval_time64 getpriority setpriority ioprio_get ioprio_set getcpu`,
  signals: `kill tkill tgkill pidfd_send_signal pause alarm restart_syscall sigaltstack signalfd signalfd4 sigprocmask
    sigreturn rt_sigaction rt_sigpending rt_sigprocmask rt_sigqueueinfo rt_tgsigqueueinfo rt_sigreturn rt_sigsuspend
    rt_sigtimedwait rt_sigtimedwait_time64`,
  identity: `getuid getuid32 geteuid geteuid32 getresuid getresuid32 getgid getgid32 getegid getegid32 getresgid
    getresgid32 getgroups getgroups32 setuid setuid32 setreuid setreuid32 setresuid setresuid32 setfsuid setfsuid32
    setgid setgid32 setregid setregid32 setresgid setresgid32 setfsgid setfsgid32 setgroups setgroups32 capget capset`,
  confinement: `seccomp landlock_create_ruleset landlock_add_rule landlock_restrict_self`,
  time: `time gettimeofday clock_gettime clock_gettime64 clock_getres clock_getres_time64 nanosleep clock_nanosleep
    clock_nanosleep_time64 adjtimex clock_adjtime clock_adjtime64 getitimer setitimer timer_create timer_delete
    timer_getoverrun timer_gettime timer_gettime64 timer_settime timer_settime64 timerfd_create timerfd_gettime
    timerfd_gettime64 timerfd_settime timerfd_settime64`,
  sockets: `socketcall socketpair bind listen accept accept4 connect shutdown getsockname getpeername getsockopt
    setsockopt send sendto sendmsg sendmmsg recv recvfrom recvmsg recvmmsg recvmmsg_time64`,
  ipc: `ipc shmget shmat shmdt shmctl semget semop semtimedop semtimedop_time64 semctl msgget msgsnd msgrcv msgctl
    mq_open mq_unlink mq_notify mq_getsetattr mq_timedsend mq_timedsend_time64 mq_timedreceive mq_timedreceive_time64`,
  machine: `uname sysinfo getrandom arch_prctl modify_ldt breakpoint cacheflush set_tls swapcontext riscv_flush_icache
    riscv_hwprobe`,
};

const ENOSYS = 38;
const EPERM = 1;
/** Known, and refused. Any other call fails with ENOSYS, which tells a newer C library to fall back to an older one. */
const REFUSED = `mount umount umount2 pivot_root unshare setns fsopen fsconfig fsmount fspick move_mount open_tree
  mount_setattr sethostname setdomainname init_module finit_module delete_module kexec_load kexec_file_load reboot
  add_key request_key keyctl settimeofday clock_settime clock_settime64 swapon swapoff acct quotactl syslog bpf
  perf_event_open userfaultfd io_uring_setup open_by_handle_at fanotify_init iopl ioperm vhangup kcmp pidfd_getfd
  mbind get_mempolicy set_mempolicy move_pages migrate_pages`;

/** The flags of `clone` that make a mount, cgroup, UTS, IPC, user, pid or network namespace. */
const NAMESPACE_FLAGS = [0x20000, 0x2000000, 0x4000000, 0x8000000, 0x10000000, 0x20000000, 0x40000000];
/** Unix, IPv4, IPv6, netlink and packet. */
const SOCKET_FAMILIES = [1, 2, 10, 16, 17];
/** Linux, as 32-bit or with an old release number, and the query. None turns address randomisation off. */
const PERSONALITIES = [0, 0x8, 0x20000, 0x20008, 0xffffffff];

const ARCHITECTURES: Partial<Record<NodeJS.Architecture, string[]>> = {
  x64: ["SCMP_ARCH_X86_64", "SCMP_ARCH_X86"],
  arm64: ["SCMP_ARCH_AARCH64", "SCMP_ARCH_ARM"],
};

const namesIn = (list: string): string[] => list.split(/\s+/);
const allow = { action: "SCMP_ACT_ALLOW" };
const refuse = { action: "SCMP_ACT_ERRNO", errnoRet: EPERM };

function allowWithFirstArgument(name: string, values: readonly number[]): object[] {
  return values.map((value) => ({ names: [name], ...allow, args: [{ index: 0, op: "SCMP_CMP_EQ", value }] }));
}

function cloneWhere(mask: number, flags: number, action: object): object {
  const index = process.arch === "s390x" ? 1 : 0;
  return { names: ["clone"], ...action, args: [{ index, op: "SCMP_CMP_MASKED_EQ", value: mask, valueTwo: flags }] };
}

/** `clone3` keeps its flags where a filter cannot see them, so it gets ENOSYS and its callers use `clone`. */
export const SECCOMP_PROFILE = {
  defaultAction: "SCMP_ACT_ERRNO",
  defaultErrnoRet: ENOSYS,
  architectures: ARCHITECTURES[process.arch],
  syscalls: [
    { names: Object.values(ALLOWED).flatMap(namesIn), ...allow },
    { names: namesIn(REFUSED), ...refuse },
    ...allowWithFirstArgument("socket", SOCKET_FAMILIES),
    ...allowWithFirstArgument("personality", PERSONALITIES),
    cloneWhere(
      NAMESPACE_FLAGS.reduce((all, flag) => all | flag),
      0,
      allow,
    ),
    ...NAMESPACE_FLAGS.map((flag) => cloneWhere(flag, flag, refuse)),
  ],
};

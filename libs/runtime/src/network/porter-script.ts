/** How many bytes of one connection either side may send before the other has said that it took them. */
export const WINDOW_BYTES = 512 << 10;

/** A message is one of these letters, a socket's number and a body's length (four bytes each), and the body. */
export const MESSAGE = {
  /** To the porter, with `ADDRESS:PORT`, or for `listen` a path. The answer is `ready` or `close`. */
  connect: "c",
  listen: "l",
  ready: "o",
  /** From the porter, with the listener's number. It gives connections even numbers. */
  accepted: "a",
  data: "d",
  /** With a count of bytes. */
  taken: "t",
  /** No more data follows. */
  end: "e",
  /** From the worker: close once all is written. From the porter: it is closed, with the number of any error. */
  close: "x",
  /** To the porter: close at once, so that the peer sees a fault. */
  reset: "r",
} as const;

/*
 * Node can neither enter a network namespace nor be put cheaply in a container. Perl is on every Debian and Ubuntu
 * machine and image, and starts in a millisecond. The tools image has none of its modules, hence Linux's numbers.
 */
const SCRIPT = String.raw`
my ($AF_UNIX, $AF_INET, $STREAM, $F_SETFL, $NONBLOCK, $EAGAIN, $EINPROGRESS) = (1, 2, 1, 4, 2048, 11, 115);
my ($SOL_SOCKET, $REUSEADDR, $ERROR, $LINGER, $SOL_TCP, $NODELAY) = (1, 2, 4, 13, 6, 1);
my (%sockets, $input, $accepted);
$SIG{PIPE} = 'IGNORE';

sub report {
  my $message = pack 'a N N/a*', @_[0 .. 2];
  substr $message, 0, syswrite(STDOUT, $message) // exit, '' while length $message;
}
sub drop { delete $sockets{$_[0]}; report('${MESSAGE.close}', @_) }
sub fail { drop($_[0], $! + 0) unless $! == $EAGAIN }

sub keep {
  my ($id, $handle, $state) = @_;
  fcntl $handle, $F_SETFL, $NONBLOCK;
  setsockopt $handle, $SOL_TCP, $NODELAY, 1;
  $sockets{$id} = { handle => $handle, state => $state, credit => ${WINDOW_BYTES}, held => '' };
}
sub open_socket {
  my ($id, $place, $state) = @_;
  my @numbers = $place =~ /^(\d+)\.(\d+)\.(\d+)\.(\d+):(\d+)$/;
  my $address = @numbers ? pack('S n C4 x8', $AF_INET, @numbers[4, 0 .. 3]) : pack('S Z108', $AF_UNIX, $place);
  socket my $handle, @numbers ? $AF_INET : $AF_UNIX, $STREAM, 0 or return drop($id, $! + 0);
  keep($id, $handle, $state);
  return connect($handle, $address) || $! == $EINPROGRESS || drop($id, $! + 0) if $state eq 'connecting';
  setsockopt $handle, $SOL_SOCKET, $REUSEADDR, 1;
  bind($handle, $address) && listen($handle, 4096) ? report('${MESSAGE.ready}', $id) : drop($id, $! + 0);
}
sub accept_all {
  my ($id) = @_;
  while (accept my $handle, $sockets{$id}{handle}) {
    keep($accepted += 2, $handle, 'open');
    report('${MESSAGE.accepted}', $accepted, $id);
  }
  # With no descriptor left, the listener stays ready.
  select undef, undef, undef, 0.01 unless $! == $EAGAIN;
}

sub obey {
  my ($kind, $id, $body) = @_;
  return open_socket($id, $body, 'connecting') if $kind eq '${MESSAGE.connect}';
  return open_socket($id, $body, 'listening') if $kind eq '${MESSAGE.listen}';
  my $socket = $sockets{$id} or return;
  if ($kind eq '${MESSAGE.data}') { $socket->{held} .= $body }
  elsif ($kind eq '${MESSAGE.taken}') { $socket->{credit} += $body }
  elsif ($kind eq '${MESSAGE.end}') { $socket->{ending} = 1 }
  elsif ($kind eq '${MESSAGE.reset}') { setsockopt $socket->{handle}, $SOL_SOCKET, $LINGER, pack 'i i', 1, 0; drop($id) }
  elsif ($socket->{state} eq 'listening') { accept_all($id); drop($id) }
  else { $socket->{state} = 'closing' }
}
sub on_readable {
  my ($id, $socket) = @_;
  return accept_all($id) if $socket->{state} eq 'listening';
  my $count = sysread($socket->{handle}, my $data, $socket->{credit}) // return fail($id);
  $socket->{credit} -= $count;
  $socket->{state} = 'ended' unless $count;
  report($count ? '${MESSAGE.data}' : '${MESSAGE.end}', $id, $data);
}
sub on_writable {
  my ($id, $socket) = @_;
  if ($socket->{state} eq 'connecting') {
    my $error = unpack 'i', getsockopt $socket->{handle}, $SOL_SOCKET, $ERROR;
    $socket->{state} = 'open';
    return $error ? drop($id, $error) : report('${MESSAGE.ready}', $id);
  }
  my $count = syswrite($socket->{handle}, $socket->{held}) // return fail($id);
  substr $socket->{held}, 0, $count, '';
  report('${MESSAGE.taken}', $id, $count);
}

while (1) {
  my ($readable, $writable) = ("\1", '');
  for my $id (keys %sockets) {
    my $socket = $sockets{$id};
    my ($handle, $state, $behind) = ($socket->{handle}, $socket->{state}, length $socket->{held});
    shutdown $handle, 1 if !$behind && delete $socket->{ending};
    delete $sockets{$id}, next if !$behind && $state eq 'closing';
    vec($readable, fileno $handle, 1) = 1 if $state eq 'listening' || $state eq 'open' && $socket->{credit};
    vec($writable, fileno $handle, 1) = 1 if $state eq 'connecting' || $behind;
  }
  select($readable, $writable, undef, undef) > 0 or next;
  for my $id (keys %sockets) {
    my $descriptor = fileno $sockets{$id}{handle};
    on_readable($id, $sockets{$id}) if vec $readable, $descriptor, 1;
    on_writable($id, $sockets{$id}) if $sockets{$id} && vec $writable, $descriptor, 1;
  }
  vec $readable, 0, 1 or next;
  sysread STDIN, $input, ${WINDOW_BYTES}, length $input or exit;
  while (length $input >= 9) {
    my ($kind, $id, $length) = unpack 'a N N', $input;
    last if length $input < 9 + $length;
    obey($kind, $id, substr substr($input, 0, 9 + $length, ''), 9);
  }
}
`;

/** It takes messages on stdin, answers on stdout, and ends with its input. */
export const PORTER_COMMAND = ["perl", "-e", SCRIPT];

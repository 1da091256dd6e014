using Coordination.Async;

// Parks and wakes waits of several kinds, and exits with 1 if any gives a wrong answer.
using var deadline = new CancellationTokenSource(TimeSpan.FromSeconds(30));
var token = deadline.Token;

var trigger = new Trigger();
Check("timeout", !await trigger.TryWaitAsync(TimeSpan.FromMilliseconds(10), token));
var signalled = trigger.TryWaitAsync(TimeSpan.FromMinutes(1), token).AsTask();
trigger.Signal();
Check("trigger", await signalled);

var locks = new AsyncReaderWriterLock();
var condition = new AsyncCondition(locks.Writer);
using (var held = await locks.Writer.LockAsync(token))
{
    var open = false;
    var opened = condition.WaitUntilAsync(held, () => open, token).AsTask();
    open = true;
    condition.Signal();
    await opened;
    Check("condition", !locks.Reader.TryLock(out _));
}

var numbers = new CondQueue<int>();
var even = numbers.AwaitMatchingItemAsync(2, static (number, divisor) => number % divisor == 0, token).AsTask();
numbers.Add(1);
numbers.Add(2);
Check("queue", await even == 2);

var replies = new KeyedQueue<string, decimal>();
var reply = replies.TryTakeAsync("a", TimeSpan.FromMinutes(1), token).AsTask();
replies.Add("a", 12.5m);
Check("keyed queue", await reply is { HasValue: true, Value: 12.5m });

var broadcast = new Broadcast();
var state = 0;
var seen = broadcast.WatchAsync(() => state, cancellationToken: token).FirstAsync(value => value > 0, token).AsTask();
await broadcast.HoldLockAsync(guard => { state = 7; guard.Broadcast(); }, token);
Check("broadcast", await seen == 7);

var selected = new Selector<int>(new() { Name = "named" }).OnSet(trigger, () => 0).OnItem(numbers, number => number > 1, number => number).WaitAsync(token).AsTask();
Check("snapshot", CoordinationDiagnostics.Snapshot() is [{ WaiterCount: 1 }]);
numbers.Add(3);
Check("selector", await selected == 3);

CoordinationDiagnostics.TrackHolders = true;
var accounts = new KeyedLock<string>();
Task<LockHandle> second;
using (await accounts.LockAsync("alice", token))
{
    second = accounts.LockAllAsync(["alice"], token).AsTask();
    Check("holders", CoordinationDiagnostics.DescribeHangs(TimeSpan.Zero).Contains("key 'alice' was taken at Program.Main", StringComparison.Ordinal));
}

(await second).Dispose();

static void Check(string what, bool right)
{
    Console.WriteLine($"{(right ? "ok   " : "WRONG")} {what}");
    Environment.ExitCode |= right ? 0 : 1;
}

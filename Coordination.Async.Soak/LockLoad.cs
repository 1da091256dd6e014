namespace Coordination.Async.Soak;

/// <summary>Every kind of lock: holders never exceed what it allows, and all is free at the end.</summary>
internal sealed class LockLoad : Workload
{
    private const int Permits = 3;
    private const int AllReaders = 1_000;

    private readonly AsyncCondition _turned = new(new AsyncLock(Named("lock")));
    private readonly AsyncReaderWriterLock _readWrite = new();
    private readonly KeyedLock<int> _keys = new(options: Named("keys"));
    private readonly AsyncSemaphore _semaphore = new(Permits, Permits);
    private readonly Room _lockRoom = new(1);
    private readonly Room _readWriteRoom = new(AllReaders);
    private readonly Room _permitRoom = new(Permits);
    private readonly Room[] _keyRooms = [new(1), new(1)];
    private long _turn;

    protected override async ValueTask StepAsync(Step step)
    {
        var (random, timeout, token) = step;
        var number = random.Next(2);
        switch (random.Next(9))
        {
            case 0:
                await TakeTurnAsync(step, waitsForNext: number == 0 && random.Next(4) == 0);
                break;
            case 1:
                await _readWriteRoom.VisitAsync(await _readWrite.Reader.LockAsync(token), 1);
                break;
            case 2:
                await _readWriteRoom.VisitAsync(await _readWrite.Writer.LockAsync(timeout, token), AllReaders);
                break;
            case 3:
                using (var held = await _readWrite.UpgradeableReader.LockAsync(token))
                {
                    await _readWriteRoom.VisitAsync(await _readWrite.UpgradeAsync(held, timeout, token), AllReaders);
                }

                break;
            case 4:
                await _keyRooms[number].VisitAsync(await _keys.LockAsync(number, timeout, token), 1);
                break;
            case 5:
                (await _keys.LockAsync(random.Next(2, int.MaxValue), token)).Dispose();
                break;
            case 6:
                await _permitRoom.VisitAsync(await _semaphore.LockManyAsync(number + 1, token), number + 1);
                break;
            case 7:
                await _semaphore.WaitAsync(timeout, token);
                await _permitRoom.VisitAsync(default, 1);
                _semaphore.Release();
                break;
            default:
                await await new Selector<Task>()
                    .OnLock(_turned.Locker, held => _lockRoom.VisitAsync(held, 1))
                    .OnLock(_readWrite.Writer, held => _readWriteRoom.VisitAsync(held, AllReaders))
                    .OnPermit(_semaphore, held => _permitRoom.VisitAsync(held, 1))
                    .WaitAsync(timeout, token);
                break;
        }
    }

    protected override ValueTask CheckAsync()
    {
        Require(_turned.Locker.TryLock(out _) && _readWrite.Writer.TryLock(out _) && _keys.KeyCount == 0, "A lock is still held.");
        Require(_semaphore.CurrentCount == Permits, $"{_semaphore.CurrentCount} permits are left of {Permits}.");
        Require(_turned.WaiterCount + _readWrite.WaiterCount + _keys.WaiterCount + _semaphore.WaiterCount == 0, "A lock still has a waiter.");
        return default;
    }

    private async Task TakeTurnAsync(Step step, bool waitsForNext)
    {
        var held = await _turned.Locker.LockAsync(step.Token);
        try
        {
            var turn = ++_turn;
            _turned.Signal();
            await _turned.WaitUntilAsync(held, () => !waitsForNext || _turn > turn, step.Timeout, step.Token);
        }
        finally
        {
            // However the wait ended, the lock is held.
            await _lockRoom.VisitAsync(held, 1);
        }
    }

    private sealed class Room(int capacity)
    {
        private int _inside;

        public async Task VisitAsync(LockHandle held, int weight)
        {
            Require(Interlocked.Add(ref _inside, weight) <= capacity, "A lock had too many holders.");
            await Task.Yield();
            Interlocked.Add(ref _inside, -weight);
            held.Dispose();
            held.Dispose();
        }
    }
}

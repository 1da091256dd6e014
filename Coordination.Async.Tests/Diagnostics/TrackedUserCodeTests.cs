using System.Reflection;
using System.Reflection.Emit;

namespace Coordination.Async.Tests;

/// <summary>Tracking meets the user's methods, keys, clocks and selectors. Whatever they are like, it names the right line and harms nobody.</summary>
public sealed class TrackedUserCodeTests : TrackingFixture
{
    [Test]
    public void Overloads_with_the_same_body_each_have_their_own_line()
    {
        var table = new AsyncReaderWriterLock(Options);
        using var first = Read(table, 1);
        using var second = Read(table, 1u);
        _ = Elsewhere(() => table.Writer.LockAsync().AsTask());

        Lines("held").Should().HaveCount(2).And.OnlyHaveUniqueItems();
    }

    [Test]
    public void A_caller_whose_type_has_a_name_that_CSharp_forbids_gets_its_lock()
    {
        var module = AssemblyBuilder.DefineDynamicAssembly(new("Made"), AssemblyBuilderAccess.Run).DefineDynamicModule("Made");
        var type = module.DefineType("Ledger+", TypeAttributes.Public);
        var method = type.DefineMethod("Run", MethodAttributes.Public | MethodAttributes.Static, null, [typeof(Action)]);
        method.SetImplementationFlags(MethodImplAttributes.NoOptimization | MethodImplAttributes.NoInlining);
        var code = method.GetILGenerator();
        code.Emit(OpCodes.Ldarg_0);
        code.Emit(OpCodes.Callvirt, typeof(Action).GetMethod(nameof(Action.Invoke)));
        code.Emit(OpCodes.Ret);
        var (mutex, isTaken, held) = (new AsyncLock(Options), false, default(LockHandle));

        type.CreateType().GetMethod("Run").CreateDelegate<Action<Action>>()(() => isTaken = mutex.TryLock(out held));

        isTaken.Should().BeTrue();
        held.Dispose();
    }

    [Test]
    public async Task An_interrupt_that_meets_a_keys_ToString_stays_pending()
    {
        var keys = new KeyedLock<YieldingKey>(options: Options);

        await Task.Factory.StartNew(
            () =>
            {
                Thread.CurrentThread.Interrupt();
                var isTaken = keys.TryLock(new(), out var held);
                Throws<ThreadInterruptedException>(() => Thread.Sleep(0));
                isTaken.Should().BeTrue();
                held.Dispose();
            },
            TaskCreationOptions.LongRunning).Soon();
    }

    [Test]
    public void One_locks_failing_clock_hides_no_other_hang()
    {
        var clock = new FailingClock();
        var (broken, mutex) = (new AsyncLock(new() { TimeProvider = clock }), new AsyncLock(Options));
        using var first = broken.Hold();
        using var second = mutex.Hold();
        _ = Elsewhere(() => mutex.LockAsync().AsTask());

        clock.FailingThread = Thread.CurrentThread;
        try
        {
            Report.Should().Contain("1 waiting");
        }
        finally
        {
            clock.FailingThread = null;
        }
    }

    [Test]
    public void A_hold_does_not_keep_the_selector_that_took_it_alive()
    {
        var (mutex, held) = (new AsyncLock(Options), default(LockHandle));

        Weakly(() => Select(mutex, out held)).ShouldBeCollected();

        held.Dispose();
        GC.KeepAlive(mutex);
    }

    [Test]
    public void Only_the_selector_times_a_wait_for_a_tracked_lock()
    {
        using var listener = Listen();
        var mutex = new AsyncLock(Options);
        var held = mutex.Hold();
        var wait = new Selector<LockHandle>(Options).OnLock(mutex, handle => handle).WaitAsync();
        Clock.Advance(Minute);

        held.Dispose();

        wait.Now().Dispose();
        Measurements.Should().Equal("wait.duration 60 Selector succeeded");
    }

    private static Func<LockHandle, LockHandle> Select(AsyncLock mutex, out LockHandle held)
    {
        Func<LockHandle, LockHandle> handler = handle => mutex is null ? default : handle;
        held = new Selector<LockHandle>().OnLock(mutex, handler).WaitAsync().Now();
        return handler;
    }

    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.NoInlining)]
    private static LockHandle Read(AsyncReaderWriterLock table, int row) => row > 0 && table.Reader.TryLock(out var held) ? held : default;

    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.NoInlining)]
    private static LockHandle Read(AsyncReaderWriterLock table, uint row) => row > 0 && table.Reader.TryLock(out var held) ? held : default;

    private sealed class YieldingKey
    {
        // A pending interrupt throws here, as it does at a contended lock.
        public override string ToString()
        {
            Thread.Sleep(0);
            return "key";
        }
    }

    private sealed class FailingClock : FakeTimeProvider
    {
        public Thread FailingThread { get; set; }

        public override long GetTimestamp() => FailingThread == Thread.CurrentThread ? throw new PlantedException() : base.GetTimestamp();
    }
}

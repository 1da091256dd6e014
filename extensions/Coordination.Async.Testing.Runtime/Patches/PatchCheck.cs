using System.Runtime.CompilerServices;

namespace Coordination.Async.Testing;

/// <summary>Tries every patch, through the calls that users make. It stands in for the runtime meanwhile, and only notes what reached it.</summary>
internal sealed class PatchCheck : IRuntime
{
    public const ulong Seed = 0x0123_4567_89AB_CDEF;

    private static readonly Trial[] Trials = [.. ClockPatches.Trials, .. WorkPatches.Trials, .. WaitPatches.Trials, .. HandlePatches.Trials, .. OutsidePatches.Trials];

    private readonly List<string> _reached = [];

    public TimeSpan Elapsed { get; set; }

    public static void RequireAllHold()
    {
        var check = new PatchCheck();
        ThisThread.Runtime = check;
        try
        {
            if (Array.FindAll(Trials, trial => !check.Passes(trial)) is [_, ..] missed)
            {
                throw new InvalidOperationException($"RuntimeSimulation's patches do not hold for {string.Join(", ", missed.Select(static trial => trial.Name))}. {Installer.Remedy}");
            }
        }
        finally
        {
            ThisThread.Runtime = null;
        }
    }

    /// <summary>Whether <paramref name="call"/> leads to the member of <see cref="IRuntime"/> that has this name.</summary>
    public bool Reaches(string member, Action call)
    {
        _reached.Clear();
        call();
        return _reached.Contains(member);
    }

    public void Queue(object workItem) => Note();

    public void SetTimer(object timer, uint dueTime, uint period) => Note();

    public void Keep(Timer timer) => Note();

    public Func<ulong> SeedOfNewRandom() => static () => Seed;

    public void Block(Func<bool> isDone, int millisecondsTimeout)
    {
        Elapsed += TimeSpan.FromMilliseconds(millisecondsTimeout);
        Note();
    }

    public bool WaitForBlockedHolder(Func<bool> isHeldByThisThread, int millisecondsTimeout) => Answer(true);

    public void OnMonitorTimedOut(int millisecondsTimeout) => Note();

    public Task<bool> OnSemaphoreWait(SemaphoreSlim semaphore, Task<bool> wait, bool triesOnce) => Answer(Task.FromResult(false));

    public void OnFaulted(object holder) => Note();

    public SynchronizationContext? OnAsyncVoid() => Answer<SynchronizationContext?>(null);

    public bool OnThreadStarting(Thread thread) => Answer(false);

    public void OnFileWatcher() => Note();

    public void Refuse(string what, string advice) => Note();

    /// <summary>Where a patch is missed, the runtime's own method may refuse the trial's arguments.</summary>
    private bool Passes(Trial trial)
    {
        try
        {
            return trial.Holds(this);
        }
        catch (Exception)
        {
            return false;
        }
    }

    private void Note([CallerMemberName] string member = "") => _reached.Add(member);

    private T Answer<T>(T result, [CallerMemberName] string member = "")
    {
        _reached.Add(member);
        return result;
    }
}

namespace Coordination.Async.Testing;

/// <summary>Work that is ready to run: a resumption, a timer's callback, or an item for the thread pool.</summary>
internal sealed class Step(SendOrPostCallback run, object? state)
{
    private readonly object? _state = state;

    /// <summary>The object from which the step's task and line are found.</summary>
    public object? Subject { get; init; } = state;

    /// <summary>Set by the <see cref="Story"/> when the step before it has ended, as are the next three, unless its poster knows it.</summary>
    public SimulatedTask? Task { get; set; }

    /// <summary>Where the user's code goes on. Null if the step leads to none.</summary>
    public CodePlace? Place { get; set; }

    /// <summary>Where the user's code awaits the method that has that place.</summary>
    public CodePlace? Caller { get; set; }

    /// <summary>Names this step in other runs of the scenario too.</summary>
    public TaskPoint Point { get; set; }

    /// <summary>The virtual time at which it became ready. It runs before any more passes.</summary>
    public TimeSpan Time { get; set; }

    /// <summary>Whether a static constructor began this work, or the work that led to it.</summary>
    public bool IsStatic { get; init; }

    /// <summary>Whether it goes on with a static constructor that has blocked.</summary>
    public bool ResumesStaticConstructor { get; init; }

    public void Run() => run(_state);
}

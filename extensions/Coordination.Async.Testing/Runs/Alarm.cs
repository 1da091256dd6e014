namespace Coordination.Async.Testing;

/// <summary>Something that happens once, at a time on the <see cref="VirtualClock"/>.</summary>
internal abstract class Alarm
{
    /// <summary>In ticks since the run began. Set by the clock, as is the next.</summary>
    public long Due { get; set; }

    /// <summary>Tells apart alarms that are due together.</summary>
    public long Number { get; set; }

    /// <summary>True once it has been called off without the clock being told. The clock then does not wait for it.</summary>
    public virtual bool IsVoid => false;

    /// <inheritdoc cref="Step.IsStatic"/>
    public virtual bool IsStatic => false;

    /// <summary>Posts the step that follows from it. It runs none of the user's code.</summary>
    public abstract void Ring();
}

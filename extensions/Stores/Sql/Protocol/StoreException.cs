using System.Data.Common;

namespace Coordination.Async.Stores;

internal enum FaultKind
{
    /// <summary>The store cannot be reached or is busy. Everything is tried again.</summary>
    Outage,

    /// <summary>It has no room. Calls that would store more fail at once, and waits go on.</summary>
    Full,

    /// <summary>Someone has to mend it. Calls and waits fail.</summary>
    Lasting,
}

/// <summary>A failure of a store, in words that name the cause. The driver's own exception is inside.</summary>
/// <param name="kind">What the node does about it.</param>
/// <param name="message">The cause and the remedy.</param>
/// <param name="inner">What the driver threw.</param>
/// <param name="mayBeApplied">Whether the transaction may have committed.</param>
internal sealed class StoreException(FaultKind kind, string message, Exception? inner = null, bool mayBeApplied = false) : DbException(message, inner)
{
    public const int Format = 1;

    public FaultKind Kind => kind;

    public bool MayBeApplied => mayBeApplied;

    public override bool IsTransient => kind != FaultKind.Lasting;

    public override string? SqlState => (InnerException as DbException)?.SqlState;

    /// <param name="store">Such as "The SQLite file 'app.db'".</param>
    /// <param name="format">The version that it records.</param>
    public static StoreException LaterFormat(string store, object format) => new(
        FaultKind.Lasting, FormattableString.Invariant($"{store} has format {format}, from a later version of Coordination.Async. This one knows format {Format}, and has changed nothing. Update the package."));

    /// <summary>One exception that is thrown to many callers would gather all their stack traces.</summary>
    public static Exception CopyOf(Exception error) => error switch
    {
        StoreException fault => new StoreException(fault.Kind, fault.Message, fault.InnerException, fault.MayBeApplied),
        ObjectDisposedException disposed => new ObjectDisposedException(disposed.ObjectName),
        _ => new StoreException(FaultKind.Lasting, error.Message, error),
    };
}

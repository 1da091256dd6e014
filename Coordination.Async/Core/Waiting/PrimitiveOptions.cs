namespace Coordination.Async;

/// <summary>Settings that every primitive takes. A primitive reads them once, when it is made.</summary>
public class PrimitiveOptions
{
    /// <summary>What error messages call the primitive.</summary>
    public string? Name { get; set; }

    /// <summary>The clock that timeouts follow; the system's by default.</summary>
    public TimeProvider? TimeProvider { get; set; }
}

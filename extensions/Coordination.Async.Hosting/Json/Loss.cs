namespace Coordination.Async.Hosting;

/// <summary>Why a value would not arrive whole.</summary>
/// <param name="Reason">Sentences that name the type at fault, and the remedy.</param>
/// <param name="Path">The way from the value to the member, such as <c>.Lines[].Price</c>.</param>
internal sealed record Loss(string Reason, string Path = "")
{
    public Loss Under(string step) => this with { Path = step + Path };
}

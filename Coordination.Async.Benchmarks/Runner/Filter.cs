using System.IO.Enumeration;
using System.Text.RegularExpressions;

namespace Coordination.Async.Benchmarks;

/// <summary>Globs separated by commas. A comma before a space is part of its glob, as titles have those.</summary>
internal sealed partial class Filter(string globs)
{
    private readonly string[] _globs = Separator().Split(globs);

    public bool Matches(params string[] names) => _globs.Any(glob => names.Any(name => FileSystemName.MatchesSimpleExpression(glob, name)));

    [GeneratedRegex(",(?! )")]
    private static partial Regex Separator();
}

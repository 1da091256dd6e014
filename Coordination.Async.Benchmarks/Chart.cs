using System.Xml.Linq;

namespace Coordination.Async.Benchmarks;

/// <summary>Draws each row's ratio as a bar from 1×, on a logarithmic axis, with a tick at its target.</summary>
internal static class Chart
{
    private const int Width = 720;
    private const int Top = 48;
    private const int RowHeight = 24;
    private const int EvenAt = 220;
    private const int PerDoubling = 100;

    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    public static void Save(List<Score> scores, string path)
    {
        var bottom = Top + (scores.Count * RowHeight);
        new XElement(
            Svg + "svg",
            Attributes(("viewBox", $"0 0 {Width} {bottom + 28}"), ("width", Width), ("font-family", "sans-serif"), ("font-size", 13)),
            Shape("rect", ("width", "100%"), ("height", "100%"), ("fill", "#fff")),
            Text(12, 24, "start", "The fastest peer's time divided by ours. A black tick marks the target."),
            Enumerable.Range(0, 5).Select(doublings => new[]
            {
                Shape("rect", ("x", X(1 << doublings)), ("y", Top - 4), ("width", 1), ("height", bottom - Top + 4), ("fill", "#ddd")),
                Text(X(1 << doublings), bottom + 16, "middle", $"{1 << doublings}×"),
            }),
            scores.OrderByDescending(score => score.Ratio).Select((score, index) => Bar(score, Top + (index * RowHeight)))).Save(path);
    }

    private static XElement[] Bar(Score score, int y) =>
    [
        Text(12, y + 13, "start", score.Row.Title),
        Shape("rect", ("x", Math.Min(EvenAt, X(score.Ratio))), ("y", y), ("width", Math.Abs(X(score.Ratio) - EvenAt)), ("height", 16), ("fill", score.Ratio < score.Row.Target ? "#d9822b" : "#2b6cb0")),
        Shape("rect", ("x", X(score.Row.Target) - 1), ("y", y - 2), ("width", 2), ("height", 20)),
        Text(X(Math.Max(score.Ratio, score.Row.Target)) + 6, y + 13, "start", $"{score.Ratio:F1}×"),
    ];

    private static int X(double ratio) => EvenAt + (int)Math.Round(Math.Log2(ratio) * PerDoubling);

    private static XElement Text(int x, int y, string anchor, string text) => new(Svg + "text", Attributes(("x", x), ("y", y), ("text-anchor", anchor)), text);

    private static XElement Shape(string name, params (string, object)[] attributes) => new(Svg + name, Attributes(attributes));

    private static IEnumerable<XAttribute> Attributes(params (string Name, object Value)[] attributes) => attributes.Select(pair => new XAttribute(pair.Name, pair.Value));
}

using System.Xml.Linq;

namespace Coordination.Async.Benchmarks;

/// <summary>Draws each row's ratio as a bar from 1×, on a logarithmic axis. A bar that would leave the axis ends at its edge.</summary>
internal static class Chart
{
    private const int Width = 840;
    private const int Top = 48;
    private const int RowHeight = 22;
    private const int EvenAt = 460;
    private const int PerDoubling = 80;

    private static readonly double[] Ticks = [0.25, 0.5, 1, 2, 4, 8, 16];
    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    public static void Save(List<(string Title, double Ratio)> rows, string path)
    {
        var bottom = Top + (rows.Count * RowHeight);
        new XElement(
            Svg + "svg",
            Attributes(("viewBox", $"0 0 {Width} {bottom + 28}"), ("width", Width), ("font-family", "sans-serif"), ("font-size", 13)),
            Shape("rect", ("width", "100%"), ("height", "100%"), ("fill", "#fff")),
            Text(12, 24, "start", "Speed beside the fastest peer: its time divided by ours. Blue is faster than the peer, and orange is slower."),
            Ticks.Select(tick => new[]
            {
                Shape("rect", ("x", X(tick)), ("y", Top - 4), ("width", 1), ("height", bottom - Top + 4), ("fill", tick == 1 ? "#888" : "#ddd")),
                Text(X(tick), bottom + 16, "middle", $"{tick}×"),
            }),
            rows.OrderByDescending(row => row.Ratio).Select((row, index) => Bar(row.Title, row.Ratio, Top + (index * RowHeight)))).Save(path);
    }

    private static XElement[] Bar(string title, double ratio, int y) =>
    [
        Text(12, y + 13, "start", title),
        Shape("rect", ("x", Math.Min(EvenAt, X(ratio))), ("y", y), ("width", Math.Abs(X(ratio) - EvenAt)), ("height", 16), ("fill", ratio < 1 ? "#d9822b" : "#2b6cb0")),
        Text(Math.Max(EvenAt, X(ratio)) + 6, y + 13, "start", ratio < 2 ? $"{ratio:F2}×" : $"{ratio:F1}×"),
    ];

    private static int X(double ratio) => EvenAt + (int)Math.Round(Math.Log2(Math.Clamp(ratio, Ticks[0], Ticks[^1])) * PerDoubling);

    private static XElement Text(int x, int y, string anchor, string text) => new(Svg + "text", Attributes(("x", x), ("y", y), ("text-anchor", anchor)), text);

    private static XElement Shape(string name, params (string, object)[] attributes) => new(Svg + name, Attributes(attributes));

    private static IEnumerable<XAttribute> Attributes(params (string Name, object Value)[] attributes) => attributes.Select(pair => new XAttribute(pair.Name, pair.Value));
}

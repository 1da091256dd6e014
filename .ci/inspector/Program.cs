// Checks that the packages in a folder are fit to publish. Run by .ci/packages.
// Arguments: the folder, how many packages it holds, and a path that none may mention. If they were built with a web address
// as their remote, then also that address, and the one that SourceLink must give.
using System.IO.Compression;
using System.Reflection.Metadata;
using System.Reflection.PortableExecutable;
using System.Text;
using System.Text.Json;
using System.Xml.Linq;

const string Token = "cd4692c9b622fb94";
var sourceLinkKind = new Guid("CC110556-A091-4D38-9FEC-25AB9A351A6A");
var embeddedSourceKind = new Guid("0E8A571B-6926-466E-B4AD-8AB04611F5FE");
var (localPath, address, sourceLink) = (args[2], args.ElementAtOrDefault(3), args.ElementAtOrDefault(4));
var faults = 0;

var packages = Directory.GetFiles(args[0], "*.nupkg").Order().ToList();
Require(packages.Count == int.Parse(args[1]), args[0], $"holds {packages.Count} packages");
foreach (var path in packages)
{
    var (package, before) = (Path.GetFileName(path), faults);
    var files = Unzip(path);
    var symbolsPath = Path.ChangeExtension(path, "snupkg");
    var symbols = File.Exists(symbolsPath) ? Unzip(symbolsPath) : [];

    CheckManifest(package, files);
    Require(files.Keys.Any(IsLibrary), package, "has no assembly");
    foreach (var (name, bytes) in files.Concat(symbols))
    {
        Require(bytes.AsSpan().IndexOf(Encoding.UTF8.GetBytes(localPath)) < 0 && bytes.AsSpan().IndexOf(Encoding.Unicode.GetBytes(localPath)) < 0, name, $"mentions {localPath}");
        if (!name.EndsWith(".dll"))
        {
            continue;
        }

        using var image = new PEReader(new MemoryStream(bytes));
        CheckStrongName(name, image);
        if (IsLibrary(name))
        {
            var version = image.GetMetadataReader().GetAssemblyDefinition().Version;
            Require(version == new Version(0, 1, 0, 0), name, $"has the assembly version {version}");
            Require(files.ContainsKey(Path.ChangeExtension(name, "xml")), name, "has no XML docs");
            CheckSymbols(name, image, symbols.GetValueOrDefault(Path.ChangeExtension(name, "pdb")));
        }
    }

    Console.WriteLine($"{(faults == before ? "ok   " : "WRONG")} {package}, with {address ?? "no address"}");
}

return faults == 0 ? 0 : 1;

void CheckManifest(string package, Dictionary<string, byte[]> files)
{
    var manifest = XDocument.Load(new MemoryStream(files.Single(file => file.Key.EndsWith(".nuspec")).Value));
    XElement Find(string name) => manifest.Descendants().FirstOrDefault(element => element.Name.LocalName == name);

    Require(Find("tags")?.Value.Split(' ').Length >= 3, package, "has fewer than three tags");
    Require(Find("description")?.Value is not (null or "Package Description"), package, "has no description");
    Require(Find("license") is not null, package, "has no licence");
    Require(files.ContainsKey(Find("readme")?.Value ?? ""), package, "has no README");
    var repository = (string)Find("repository")?.Attribute("url");
    Require(repository == address, package, $"gives its repository as '{repository}'");
    var project = Find("projectUrl")?.Value;
    Require(project is null || project == address, package, $"gives its project as '{project}'");
}

void CheckStrongName(string name, PEReader image)
{
    var metadata = image.GetMetadataReader();
    var token = Convert.ToHexStringLower(metadata.GetAssemblyDefinition().GetAssemblyName().GetPublicKeyToken() ?? []);
    Require(token == Token, name, $"has the public key token '{token}'");

    // Delay signing and public signing leave room for the signature, and fill it with zeros.
    var signature = image.PEHeaders.CorHeader.StrongNameSignatureDirectory;
    Require(signature.Size > 0 && image.GetSectionData(signature.RelativeVirtualAddress).GetContent(0, signature.Size).Any(b => b != 0), name, "has no signature");

    foreach (var reference in metadata.AssemblyReferences.Select(metadata.GetAssemblyReference))
    {
        // Harmony is published only without one. Only .NET Framework minds that, and it cannot load this build.
        var isHarmless = name.StartsWith("lib/net10.0/") && metadata.GetString(reference.Name) == "0Harmony";
        Require(isHarmless || !reference.PublicKeyOrToken.IsNil, name, $"uses {metadata.GetString(reference.Name)}, which has no strong name");
    }
}

void CheckSymbols(string name, PEReader image, byte[] pdb)
{
    if (!Require(pdb is not null, name, "has no symbols"))
    {
        return;
    }

    using var provider = MetadataReaderProvider.FromPortablePdbStream(new MemoryStream(pdb));
    var symbols = provider.GetMetadataReader();
    var wanted = image.ReadCodeViewDebugDirectoryData(image.ReadDebugDirectory().First(entry => entry.Type == DebugDirectoryEntryType.CodeView));
    Require(new BlobContentId(symbols.DebugMetadataHeader.Id).Guid == wanted.Guid, name, "has the symbols of another build");

    byte[] Find(EntityHandle owner, Guid kind) => symbols.GetCustomDebugInformation(owner).Select(symbols.GetCustomDebugInformation)
        .Where(info => symbols.GetGuid(info.Kind) == kind).Select(info => symbols.GetBlobBytes(info.Value)).FirstOrDefault();

    var unmapped = symbols.Documents.Select(document => symbols.GetString(symbols.GetDocument(document).Name)).FirstOrDefault(path => !path.StartsWith("/_"));
    Require(unmapped is null, name, $"has a source at {unmapped}");
    Require(symbols.Documents.Any(document => Find(document, embeddedSourceKind) is not null), name, "has symbols without sources");

    var links = Find(EntityHandle.ModuleDefinition, sourceLinkKind) is { } json
        ? string.Join(' ', JsonDocument.Parse(json).RootElement.GetProperty("documents").EnumerateObject().Select(link => $"{link.Name}={link.Value}"))
        : null;
    Require(links == (sourceLink is null ? null : $"/_/*={sourceLink}"), name, $"has the SourceLink '{links}'");
}

bool Require(bool isRight, string what, string fault)
{
    if (!isRight)
    {
        faults++;
        Console.WriteLine($"      {what} {fault}");
    }

    return isRight;
}

static bool IsLibrary(string name) => name.StartsWith("lib/") && name.EndsWith(".dll");

static Dictionary<string, byte[]> Unzip(string path)
{
    using var zip = ZipFile.OpenRead(path);
    return zip.Entries.ToDictionary(entry => entry.FullName, entry =>
    {
        using var content = entry.Open();
        var bytes = new byte[entry.Length];
        content.ReadExactly(bytes);
        return bytes;
    });
}

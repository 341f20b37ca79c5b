"""Japan's 47 prefectures, their names in both scripts, and their regions."""

import re
import unicodedata

from mathbio.errors import unknown

_BY_REGION = {
    "Hokkaido": "Hokkaido 北海道",
    "Tohoku": "Aomori 青森県 Iwate 岩手県 Miyagi 宮城県 Akita 秋田県 Yamagata 山形県 "
    "Fukushima 福島県",
    "Kanto": "Ibaraki 茨城県 Tochigi 栃木県 Gunma 群馬県 Saitama 埼玉県 Chiba 千葉県 "
    "Tokyo 東京都 Kanagawa 神奈川県",
    "Chubu": "Niigata 新潟県 Toyama 富山県 Ishikawa 石川県 Fukui 福井県 Yamanashi 山梨県 "
    "Nagano 長野県 Gifu 岐阜県 Shizuoka 静岡県 Aichi 愛知県",
    "Kansai": "Mie 三重県 Shiga 滋賀県 Kyoto 京都府 Osaka 大阪府 Hyogo 兵庫県 Nara 奈良県 "
    "Wakayama 和歌山県",
    "Chugoku": "Tottori 鳥取県 Shimane 島根県 Okayama 岡山県 Hiroshima 広島県 Yamaguchi 山口県",
    "Shikoku": "Tokushima 徳島県 Kagawa 香川県 Ehime 愛媛県 Kochi 高知県",
    "Kyushu": "Fukuoka 福岡県 Saga 佐賀県 Nagasaki 長崎県 Kumamoto 熊本県 Oita 大分県 "
    "Miyazaki 宮崎県 Kagoshima 鹿児島県 Okinawa 沖縄県",
}

REGIONS = {region: tuple(names.split()[::2]) for region, names in _BY_REGION.items()}
REGION_OF = {name: region for region, names in REGIONS.items() for name in names}
NAMES = tuple(REGION_OF)  # in the order of their official codes, from north to south
JAPANESE = dict(zip(NAMES, " ".join(_BY_REGION.values()).split()[1::2], strict=True))
ALL = "ALL"  # the whole country, as the health ministry heads it


def _folded(text: str) -> str:
    """Without case, macrons, a suffix such as -ken, or any spelling of a long vowel."""
    letters = unicodedata.normalize("NFKD", text).casefold().strip()
    bare = re.sub(r"[\s_-]+(prefecture|pref\.?|metropolis|ken|fu|to)$", "", letters)
    return re.sub(r"o[ouh](?![aeiou])", "o", re.sub(r"[\W_]", "", bare))


_SPELLINGS = {
    _folded(spelling): name
    for name, japanese in JAPANESE.items()
    for spelling in (name, f"{name}ken", japanese, re.sub("[都府県]$", "", japanese))
}
_SPELLINGS |= {"gumma": "Gunma", "ooita": "Oita"}
_SPELLINGS |= dict.fromkeys(["all", "total", "grandtotal", "japan", "national"], ALL)
_SPELLINGS |= dict.fromkeys(["全国", "総数", "合計", "総計", "計"], ALL)
_MENTION = re.compile(
    "|".join(f"(?<![a-z]){x}(?![a-z])|{re.sub('[都府県]$', '', y)}" for x, y in JAPANESE.items()),
    re.IGNORECASE,
)


def find(text: str) -> str | None:
    """The Roman name for any usual spelling, `ALL` for the whole country, or None."""
    return _SPELLINGS.get(_folded(text))


def first_in(text: str) -> str | None:
    """The first prefecture that a longer title mentions."""
    found = _MENTION.search(text)
    return find(found[0]) if found else None


def of_code(text: str) -> str | None:
    """The prefecture of an official code: its own two digits, or a local government's six."""
    if not re.fullmatch(r"\d{1,2}|\d{5,6}", text := text.removesuffix(".0")):
        return None
    number = int(text[:-4] or text)  # a spreadsheet drops the leading zero
    return NAMES[number - 1] if 1 <= number <= len(NAMES) else None


def roman(text: str) -> str:
    """The Roman name of a prefecture. Raises `InputError` for anything else."""
    name = find(text)
    if name is None or name == ALL:
        raise unknown("prefecture", text[:40], NAMES)
    return name

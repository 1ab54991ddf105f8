from .figures import chapters as chapters
